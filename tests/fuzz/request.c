/* The headers that we parse, and a multipart body: one line for each header, then the body. */
#include "fuzz.h"
#include "http/access.h"
#include "http/multipart.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static unsigned char digests[1][DIGEST_SIZE];
    Bytes body = {data, size};
    char *host = take_line(&body), *origin = take_line(&body), *type = take_line(&body), owner[OWNER_SIZE];
    Problem problem;
    Parts parts;
    access_check_origin(&(Access){.allowed_hosts = origin}, host, origin, &problem);
    if (access_check_token(&(Access){digests, 1, ""}, host, owner, &problem))
        abort();
    if (multipart_parse(body, type, MAX_PARTS, &parts, &problem))
        for (int i = 0; i < parts.count; i++)
            if (!bytes_slice(body, parts.parts[i].content.data - body.data, parts.parts[i].content.size).data)
                abort();
    free(host);
    free(origin);
    free(type);
    return 0;
}

#include "http/access.h"

#include "base/text.h"

#include <arpa/inet.h>
#include <errno.h>
#include <gnutls/crypto.h>
#include <string.h>
#include <strings.h>

static bool add_token(Access *access, const char *line)
{
    line += strncmp(line, "\xEF\xBB\xBF", 3) ? 0 : 3;
    line += strspn(line, " \t");
    size_t length = strcspn(line, " \t\r\n");
    if (!length || *line == '#')
        return true;
    void *grown = reallocarray(access->digests, access->count + 1, DIGEST_SIZE);
    if (grown)
        access->digests = grown;
    return grown && !gnutls_hash_fast(GNUTLS_DIG_SHA256, line, length, access->digests[access->count++]);
}

bool access_load(Access *access, const Config *config, Problem *problem)
{
    *access = (Access){.allowed_hosts = config->allow_host ? config->allow_host : ""};
    if (!config->token_file)
        return true;
    FILE *file = fopen(config->token_file, "re");
    if (!file)
        return problem_set(problem, PROBLEM_INTERNAL, NULL, "Cannot read --token-file %s: %s.", config->token_file,
                           strerror(errno));
    char *line = NULL;
    size_t room = 0;
    bool ok = true;
    while (ok && getline(&line, &room, file) > 0)
        ok = add_token(access, line);
    free(line);
    fclose(file);
    return (ok && access->count) || problem_set(problem, PROBLEM_INTERNAL, NULL,
                                                "--token-file %s holds no token. Add one: openssl rand -hex 32 >> %s",
                                                config->token_file, config->token_file);
}

void access_free(Access *access)
{
    free(access->digests);
}

bool access_check_token(const Access *access, const char *authorization, char owner[OWNER_SIZE], Problem *problem)
{
    owner[0] = '\0';
    if (!access->count)
        return true;
    if (!authorization || strncasecmp(authorization, "Bearer ", 7) != 0)
        return problem_set(
            problem, PROBLEM_UNAUTHORIZED, "Authorization",
            "This server needs a token. Send 'Authorization: Bearer TOKEN', or set SSR_TOKEN for ssrctl.");
    const char *token = authorization + 7 + strspn(authorization + 7, " ");
    unsigned char digest[DIGEST_SIZE] = {0};
    bool hashed = !gnutls_hash_fast(GNUTLS_DIG_SHA256, token, strlen(token), digest), known = false;
    /* Digests have one length and every one is compared in full, so the time taken tells nothing of any token. */
    for (int i = 0; i < access->count; i++)
        known |= !gnutls_memcmp(digest, access->digests[i], DIGEST_SIZE);
    text_hex(owner, digest, DIGEST_SIZE);
    return (hashed && known) || problem_set(problem, PROBLEM_UNAUTHORIZED, "Authorization",
                                            "This server does not know that token. Use one from its --token-file.");
}

/* An address cannot be rebound, and neither can localhost. */
static bool is_trusted_host(const Access *access, const char *host)
{
    char name[256] = "";
    struct in6_addr address;
    bool bracketed = *host == '[';
    text_append(name, sizeof name, "%.*s", (int)strcspn(host + bracketed, bracketed ? "]" : ":"), host + bracketed);
    if (!strcasecmp(name, "localhost") || inet_pton(bracketed ? AF_INET6 : AF_INET, name, &address) == 1)
        return true;
    for (const char *allowed = access->allowed_hosts; *allowed; allowed += strspn(allowed, ", ")) {
        size_t length = strcspn(allowed, ", ");
        if (length == strlen(name) && !strncasecmp(allowed, name, length))
            return true;
        allowed += length;
    }
    return false;
}

bool access_check_origin(const Access *access, const char *host, const char *origin, Problem *problem)
{
    if (access->count)
        return true;
    if (host && !is_trusted_host(access, host))
        return problem_set(problem, PROBLEM_FORBIDDEN_ORIGIN, "Host",
                           "Without tokens, this server answers only to localhost and to addresses, not to '%.100s'. "
                           "Start it with --allow-host or --token-file.",
                           host);
    const char *authority = origin ? strstr(origin, "://") : NULL;
    if (origin && (!host || !authority || strcasecmp(authority + 3, host) != 0))
        return problem_set(
            problem, PROBLEM_FORBIDDEN_ORIGIN, "Origin",
            "Pages from other sites may not use a server that has no tokens. Use the server's own page.");
    return true;
}

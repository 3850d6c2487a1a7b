/* A Cryptomatte manifest's text. */
#include "gbuffer/select/manifest.h"
#include "fuzz.h"
#include "gbuffer/select/names.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Pool pool = {0};
    char *text = strndup((const char *)data, size);
    Manifest manifest = manifest_parse(text, &pool);
    names_find_nearest(&(NearestNames){0}, "floor", &manifest);
    for (size_t i = 0; i < manifest.count; i++)
        manifest_hash(manifest.entries[i].name);
    pool_release(&pool);
    free(text);
    return 0;
}

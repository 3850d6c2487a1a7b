/* Read entry by entry, since a JSON library gives nothing for a text that was cut short, and may need many times its
 * size for one that is padded. */
#include "gbuffer/select/manifest.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

static const char *past_space(const char *at)
{
    return at + strspn(at, " \t\r\n");
}

/* What follows the JSON string at `at`, or NULL if none is there. */
static const char *past_string(const char *at)
{
    if (*at++ != '"')
        return NULL;
    while (*at && *at != '"')
        at += *at == '\\' && at[1] ? 2 : 1;
    return *at ? at + 1 : NULL;
}

/* Writes the string's text, which is never longer than its JSON. */
static bool decode_string(const char *start, const char *end, char *to)
{
    json_t *string = json_loadb(start, (size_t)(end - start), JSON_DECODE_ANY, NULL);
    if (string)
        memcpy(to, json_string_value(string), json_string_length(string) + 1);
    json_decref(string);
    return string;
}

/* Returns what follows the entry, or NULL if it is damaged. */
static const char *read_entry(const char *at, char *name, uint32_t *id)
{
    const char *end = past_string(at);
    if (!end || !decode_string(at, end, name) || *(at = past_space(end)) != ':' || *(at = past_space(at + 1)) != '"')
        return NULL;
    size_t digits = strspn(++at, "0123456789abcdefABCDEF");
    if (!digits || digits > 8 || at[digits] != '"')
        return NULL;
    *id = (uint32_t)strtoul(at, NULL, 16);
    return past_space(at + digits + 1);
}

Manifest manifest_parse(const char *text, Pool *pool)
{
    enum { SHORTEST_ENTRY = sizeof "\"\":\"0\"" - 1 };
    size_t size = text ? strnlen(text, MAX_MANIFEST_BYTES + 1) : 0;
    if (!size || size > MAX_MANIFEST_BYTES)
        return (Manifest){.fault = size ? "is larger than the limit of 16 MiB" : "is not in the header"};
    Manifest manifest = {pool_take(pool, (size / SHORTEST_ENTRY + 1) * sizeof(ManifestEntry)), 0, NULL};
    char *names = pool_take(pool, size + 1);
    const char *at = past_space(text);
    if (*at == '{' && *past_space(at + 1) == '}')
        return (Manifest){.fault = "is empty"};
    for (char opener = '{'; at && *at == opener; opener = ',') {
        ManifestEntry *entry = &manifest.entries[manifest.count];
        at = read_entry(past_space(at + 1), names, &entry->id);
        if (at) {
            entry->name = names;
            names += strlen(names) + 1;
            manifest.count++;
        }
    }
    manifest.fault = at && *at == '}' && manifest.count ? NULL : "is damaged or cut short";
    return manifest;
}

static uint32_t rotated(uint32_t value, int bits)
{
    return value << bits | value >> (32 - bits);
}

/* Appleby's 32-bit MurmurHash3 with seed 0, moved off the exponents of subnormals and NaN. */
uint32_t manifest_hash(const char *name)
{
    size_t length = strlen(name);
    uint32_t hash = 0;
    for (size_t at = 0; at < length; at += 4) {
        uint32_t word = 0;
        memcpy(&word, name + at, length - at < 4 ? length - at : 4);
        hash ^= rotated(word * 0xCC9E2D51U, 15) * 0x1B873593U;
        if (length - at >= 4)
            hash = rotated(hash, 13) * 5 + 0xE6546B64U;
    }
    hash ^= (uint32_t)length;
    hash = (hash ^ hash >> 16) * 0x85EBCA6BU;
    hash = (hash ^ hash >> 13) * 0xC2B2AE35U;
    hash ^= hash >> 16;
    uint32_t exponent = hash >> 23 & 255;
    return exponent == 0 || exponent == 255 ? hash ^ 1U << 23 : hash;
}

/* A Cryptomatte manifest: a JSON object from names to eight hexadecimal digits. */
#pragma once

#include "base/pool.h"

#include <stdint.h>

enum { MAX_MANIFEST_BYTES = 16 << 20 };

typedef struct {
    const char *name;
    uint32_t id;
} ManifestEntry;

typedef struct {
    ManifestEntry *entries; /* in the file's order */
    size_t count;
    const char *fault; /* why names may be missing, to follow "its manifest"; NULL if it is whole */
} Manifest;

/* Takes every entry up to the first that is damaged, in no more memory than a few times the text's. `text` may be
 * NULL. */
Manifest manifest_parse(const char *text, Pool *pool);

/* The ID that the specification makes from a name. */
uint32_t manifest_hash(const char *name);

/* G-buffers that a worker keeps decoded from one job to the next: kept frames, and views. */
#pragma once

#include "gbuffer/gbuffer.h"
#include "render/memo.h"

#include <gnutls/crypto.h>

/* SHA-256 of all that the G-buffer depends on, and of its owner. No client can craft one that passes for another's. */
typedef struct {
    uint8_t bytes[32];
} CacheKey;

typedef struct CacheEntry {
    struct CacheEntry *older;
    CacheKey key;
    Pool pool; /* holds this entry too */
    GBuffer gbuffer;
    Memos memos;
    Report report;
    double used_at;
    int file; /* the kept frame's, with which the entry goes; else -1 */
} CacheEntry;

typedef struct {
    CacheEntry *newest;
    double lifetime; /* seconds without use */
} Cache;

/* `settings` are those of how the parts are read. */
bool cache_key_make(CacheKey *key, const char *owner, json_t *settings, const Bytes *pieces, int count,
                    Problem *problem);

/* NULL if there is none. An entry lasts until cache_trim. */
CacheEntry *cache_find(Cache *cache, const CacheKey *key);

/* Takes over the report, and the pool that holds the G-buffer. `file` is duplicated, and may be -1. */
CacheEntry *cache_add(Cache *cache, const CacheKey *key, const GBuffer *gbuffer, Pool pool, Report report, int file);

/* Drops what has expired or was deleted, and then what was used longest ago, down to the budget. An entry gives
 * up its memos first. Returns the bytes that are left. */
double cache_trim(Cache *cache, double budget);

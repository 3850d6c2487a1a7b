#include "worker/cache.h"

#include "base/clock.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Each piece follows its size, so that no two requests run together into the same bytes. */
static void add_piece(gnutls_hash_hd_t hash, const void *data, size_t size)
{
    gnutls_hash(hash, &size, sizeof size);
    gnutls_hash(hash, data, size);
}

bool cache_key_make(CacheKey *key, const char *owner, json_t *settings, const Bytes *pieces, int count,
                    Problem *problem)
{
    gnutls_hash_hd_t hash;
    char *text = json_dumps(settings, JSON_COMPACT | JSON_SORT_KEYS);
    bool ok = text && !gnutls_hash_init(&hash, GNUTLS_DIG_SHA256);
    if (ok) {
        add_piece(hash, owner, strlen(owner));
        add_piece(hash, text, strlen(text));
        for (int i = 0; i < count; i++)
            add_piece(hash, pieces[i].data, pieces[i].size);
        gnutls_hash_deinit(hash, key->bytes);
    }
    free(text);
    return ok || problem_set(problem, PROBLEM_INTERNAL, NULL,
                             "GnuTLS cannot make a SHA-256 hash. Check the server's crypto policy.");
}

static CacheEntry *put_first(Cache *cache, CacheEntry *entry)
{
    entry->older = cache->newest;
    entry->used_at = clock_seconds();
    return cache->newest = entry;
}

CacheEntry *cache_find(Cache *cache, const CacheKey *key)
{
    for (CacheEntry **link = &cache->newest, *entry; (entry = *link); link = &entry->older)
        if (!memcmp(&entry->key, key, sizeof *key)) {
            *link = entry->older;
            return put_first(cache, entry);
        }
    return NULL;
}

CacheEntry *cache_add(Cache *cache, const CacheKey *key, const GBuffer *gbuffer, Pool pool, Report report, int file)
{
    CacheEntry *entry = pool_take(&pool, sizeof *entry);
    *entry = (CacheEntry){.key = *key,
                          .pool = pool,
                          .gbuffer = *gbuffer,
                          .report = report,
                          .file = file < 0 ? -1 : fcntl(file, F_DUPFD_CLOEXEC, 0)};
    return put_first(cache, entry);
}

static bool is_stale(const Cache *cache, const CacheEntry *entry)
{
    struct stat file;
    return clock_seconds() > entry->used_at + cache->lifetime ||
           (entry->file >= 0 && (fstat(entry->file, &file) || !file.st_nlink));
}

double cache_trim(Cache *cache, double budget)
{
    /* Small entries would otherwise use up the process's descriptors. */
    enum { MOST_ENTRIES = 256 };
    double kept = 0;
    int count = 0;
    for (CacheEntry **link = &cache->newest, *entry; (entry = *link);) {
        Pool pool = entry->pool;
        if (kept + (double)(pool_size(&pool) + memos_size(&entry->memos)) > budget)
            memos_forget(&entry->memos);
        double size = (double)(pool_size(&pool) + memos_size(&entry->memos));
        if (kept + size <= budget && count < MOST_ENTRIES && !is_stale(cache, entry)) {
            kept += size;
            count++;
            link = &entry->older;
            continue;
        }
        *link = entry->older;
        if (entry->file >= 0)
            close(entry->file);
        memos_forget(&entry->memos);
        report_free(&entry->report);
        pool_release(&pool);
    }
    return kept;
}

#include "worker/view_cache.h"

#include "base/text.h"

#include <gnutls/crypto.h>
#include <string.h>

enum { DIGEST_SIZE = 32 };

struct CachedView {
    CachedView *older;
    uint8_t digest[DIGEST_SIZE];
    Pool pool; /* holds this entry too */
    GBuffer gbuffer;
    Report report;
    double size;
};

/* Each piece follows its size, so that no two requests run together into the same bytes. */
static void add_piece(gnutls_hash_hd_t hash, const void *data, size_t size)
{
    gnutls_hash(hash, &size, sizeof size);
    gnutls_hash(hash, data, size);
}

/* SHA-256, since one client must not be able to craft a view that passes for another's. */
static bool make_digest(const Upload *upload, json_t *settings, const Primaries *primaries, uint8_t digest[DIGEST_SIZE])
{
    gnutls_hash_hd_t hash;
    char *text = json_dumps(settings, JSON_COMPACT | JSON_SORT_KEYS);
    bool ok = text && !gnutls_hash_init(&hash, GNUTLS_DIG_SHA256);
    if (ok) {
        add_piece(hash, text, strlen(text));
        add_piece(hash, primaries, sizeof *primaries);
        add_piece(hash, upload->gbuffer.data, upload->gbuffer.size);
        for (int pass = 0; pass < PASS_COUNT; pass++)
            add_piece(hash, upload->passes[pass].data, upload->passes[pass].size);
        gnutls_hash_deinit(hash, digest);
    }
    free(text);
    return ok;
}

/* Only what tracing reads is kept; the rest goes with the pool that it was read in. */
static CachedView *keep(const GBuffer *read, Report report, const uint8_t digest[DIGEST_SIZE])
{
    static const PassId kept[] = {PASS_DEPTH, PASS_COLOR, PASS_NORMAL};
    Pool pool = {.is_lasting = true};
    CachedView *entry = pool_take(&pool, sizeof *entry);
    *entry = (CachedView){.gbuffer = *read, .report = report};
    memcpy(entry->digest, digest, DIGEST_SIZE);
    memset(entry->gbuffer.passes, 0, sizeof entry->gbuffer.passes);
    entry->gbuffer.metadata.count = 0;
    entry->gbuffer.mixes = NULL;
    entry->gbuffer.mix_places = NULL;
    for (int i = 0; i < COUNT_OF(kept); i++) {
        size_t size = window_pixels(read->framing.data) * (kept[i] == PASS_DEPTH ? 1 : 4) * sizeof(float);
        entry->gbuffer.passes[kept[i]] = memcpy(pool_take(&pool, size), read->passes[kept[i]], size);
    }
    entry->pool = pool;
    entry->size = (double)pool_size(&pool);
    return entry;
}

static CachedView *prepare(const char *label, const Upload *upload, json_t *settings, const uint8_t digest[DIGEST_SIZE],
                           const ImageLimits *limits, Problem *problem)
{
    Params params;
    if (!params_read_view(&params, settings, label, problem))
        return NULL;
    Pool pool = {0};
    Report report = report_new();
    GBuffer gbuffer;
    CachedView *entry =
        view_read(&gbuffer, &(Reading){upload, &params, needs_of_view(), limits}, &pool, &report, problem)
            ? keep(&gbuffer, report, digest)
            : NULL;
    if (!entry) {
        problem_within_view(problem, label);
        report_free(&report);
    }
    pool_release(&pool);
    return entry;
}

/* Channels that were found by name are left out, since the stats travel in a header. */
static void pass_on(const Report *own, const char *label, Report *report)
{
    const char *topic;
    json_t *value;
    json_object_foreach (own->assumed, topic, value) {
        char key[256] = "";
        text_append(key, sizeof key, "view.%s.%s", label, topic);
        if (strncmp(topic, "channels.", 9) != 0)
            report_assume(report, key, "%s", json_string_value(value));
    }
    json_object_foreach (own->channels, topic, value) {
        char key[256] = "";
        text_append(key, sizeof key, !strcmp(topic, "gbuffer") ? "view.%s" : "view.%s.%s", label, topic);
        json_t *name = text_to_json(key);
        json_object_set(report->channels, json_string_value(name), value);
        json_decref(name);
    }
    for (size_t i = 0; i < json_array_size(own->warnings); i++)
        report_warn(report, "view.%s: %s", label, json_string_value(json_array_get(own->warnings, i)));
}

bool view_cache_get(ViewCache *cache, View *view, const Upload *upload, json_t *settings, const Primaries *primaries,
                    const ImageLimits *limits, Report *report, Problem *problem)
{
    uint8_t digest[DIGEST_SIZE];
    if (!make_digest(upload, settings, primaries, digest))
        return problem_set(problem, PROBLEM_INTERNAL, NULL,
                           "GnuTLS cannot make a SHA-256 hash. Check the server's crypto policy.");
    CachedView **link = &cache->newest;
    while (*link && memcmp((*link)->digest, digest, DIGEST_SIZE) != 0)
        link = &(*link)->older;
    view->was_cached = *link;
    CachedView *entry = *link ? *link : prepare(view->label, upload, settings, digest, limits, problem);
    if (!entry)
        return false;
    if (!view->was_cached)
        primaries_convert(entry->gbuffer.passes[PASS_COLOR], window_pixels(entry->gbuffer.framing.data),
                          &entry->gbuffer.primaries, primaries);
    *link = entry->older;
    entry->older = cache->newest;
    cache->newest = entry;
    view->gbuffer = &entry->gbuffer;
    pass_on(&entry->report, view->label, report);
    return true;
}

void view_cache_trim(ViewCache *cache)
{
    double kept = 0;
    for (CachedView **link = &cache->newest, *entry; (entry = *link);) {
        kept += entry->size;
        if (kept <= cache->budget) {
            link = &entry->older;
            continue;
        }
        Pool pool = entry->pool;
        *link = entry->older;
        report_free(&entry->report);
        pool_release(&pool);
    }
}

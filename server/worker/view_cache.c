#include "worker/view_cache.h"

#include "base/text.h"

#include <string.h>

/* Only what tracing reads is kept; the rest goes with the pool that it was read in. */
static GBuffer copy_for_tracing(const GBuffer *read, Pool *pool)
{
    static const PassId kept[] = {PASS_DEPTH, PASS_COLOR, PASS_NORMAL};
    GBuffer copy = *read;
    memset(copy.passes, 0, sizeof copy.passes);
    copy.metadata.count = 0;
    copy.mixes = NULL;
    copy.mix_places = NULL;
    for (int i = 0; i < COUNT_OF(kept); i++) {
        size_t size = window_pixels(read->framing.data) * (kept[i] == PASS_DEPTH ? 1 : 4) * sizeof(float);
        copy.passes[kept[i]] = memcpy(pool_take(pool, size), read->passes[kept[i]], size);
    }
    return copy;
}

static CacheEntry *prepare(Cache *cache, const CacheKey *key, const char *label, const SentView *sent, Problem *problem)
{
    Params params;
    if (!params_read_view(&params, sent->settings, label, problem))
        return NULL;
    Pool pool = {0}, lasting = {.is_lasting = true};
    Report report = report_new();
    GBuffer gbuffer;
    CacheEntry *entry = NULL;
    if (view_read(&gbuffer, &(Reading){sent->upload, &params, needs_of_view(), sent->limits}, &pool, &report,
                  problem)) {
        gbuffer = copy_for_tracing(&gbuffer, &lasting);
        primaries_convert(gbuffer.passes[PASS_COLOR], window_pixels(gbuffer.framing.data), &gbuffer.primaries,
                          sent->primaries);
        entry = cache_add(cache, key, &gbuffer, lasting, report, -1);
    } else {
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

bool view_cache_get(Cache *cache, View *view, const SentView *sent, Report *report, Problem *problem)
{
    Bytes pieces[PASS_COUNT + 2] = {{(const uint8_t *)sent->primaries, sizeof *sent->primaries}, sent->upload->gbuffer};
    memcpy(pieces + 2, sent->upload->passes, sizeof sent->upload->passes);
    CacheKey key;
    if (!cache_key_make(&key, sent->owner, sent->settings, pieces, COUNT_OF(pieces), problem))
        return false;
    CacheEntry *entry = cache_find(cache, &key);
    view->was_cached = entry;
    if (!entry && !(entry = prepare(cache, &key, view->label, sent, problem)))
        return false;
    view->gbuffer = &entry->gbuffer;
    view->memos = &entry->memos;
    pass_on(&entry->report, view->label, report);
    return true;
}

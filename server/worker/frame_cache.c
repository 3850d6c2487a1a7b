#include "worker/frame_cache.h"

#include "base/text.h"
#include "params/table.h"

#include <string.h>

static bool make_key(CacheKey *key, const Job *job, Needs needs, Problem *problem)
{
    json_t *settings = json_object(), *value;
    const char *name, *id = text_member(job->request, "frame");
    json_object_foreach (json_object_get(job->request, "settings"), name, value)
        if (param_is_of_views(name))
            json_object_set(settings, name, value);
    const unsigned asked[] = {needs.required,       needs.wanted, needs.object_names,
                              needs.material_names, needs.ids,    needs.blur};
    const Bytes pieces[] = {{(const uint8_t *)id, strlen(id)}, {(const uint8_t *)asked, sizeof asked}};
    bool ok = cache_key_make(key, job->owner, settings, pieces, COUNT_OF(pieces), problem);
    json_decref(settings);
    return ok;
}

static CacheEntry *decode(Cache *cache, const CacheKey *key, const Job *job, const Reading *reading, Problem *problem)
{
    Pool pool = {0};
    Report report = report_new();
    GBuffer gbuffer;
    if (gbuffer_read(&gbuffer, reading, &pool, &report, problem)) {
        metadata_detach(&gbuffer.metadata, &pool);
        return cache_add(cache, key, &gbuffer, pool, report, job->input_file);
    }
    report_free(&report);
    pool_release(&pool);
    return NULL;
}

Memos *frame_cache_get(Cache *cache, GBuffer *gbuffer, const Job *job, const Reading *reading, Report *report,
                       Problem *problem)
{
    CacheKey key;
    if (!make_key(&key, job, reading->needs, problem))
        return NULL;
    CacheEntry *entry = cache_find(cache, &key);
    if (!entry && !(entry = decode(cache, &key, job, reading, problem)))
        return NULL;
    *gbuffer = entry->gbuffer;
    json_object_update(report->assumed, entry->report.assumed);
    json_array_extend(report->warnings, entry->report.warnings);
    return &entry->memos;
}

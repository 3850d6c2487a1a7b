#include "worker/pipeline.h"

#include "base/clock.h"
#include "base/text.h"
#include "params/view_parts.h"
#include "worker/frame_cache.h"
#include "worker/inspection.h"
#include "worker/outputs.h"
#include "worker/stats.h"
#include "worker/view_cache.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static Bytes part_of(const json_t *request, Bytes input, const char *name)
{
    const json_t *place = json_object_get(json_object_get(request, "parts"), name);
    return place ? bytes_slice(input, json_integer_value(json_array_get(place, 0)),
                               json_integer_value(json_array_get(place, 1)))
                 : (Bytes){0};
}

/* The main frame's parts, or with a label those of that view. */
static Upload upload_of(const json_t *request, Bytes input, const char *label)
{
    char name[128] = "";
    text_append(name, sizeof name, label ? "view.%s" : "gbuffer", label);
    Upload upload = {.gbuffer = part_of(request, input, name)};
    for (int pass = 0; pass < PASS_COUNT; pass++) {
        snprintf(name, sizeof name, "%s%s%s%s", label ? "view." : "", label ? label : "", label ? "." : "",
                 pass_table[pass].name);
        upload.passes[pass] = part_of(request, input, name);
    }
    return upload;
}

/* Returns how many there are, or -1 on failure. */
static int read_views(const Pipeline *pipeline, const Job *job, const GBuffer *frame, View *views, Report *report,
                      Problem *problem)
{
    json_t *request = job->request;
    ViewLabels sent;
    bool ok =
        view_parts_list(json_object_get(request, "parts"), &sent, problem) &&
        (!sent.count || view_require_pose(&frame->camera, "To be joined by views, the main frame needs", problem));
    for (int i = 0; ok && i < sent.count; i++) {
        json_t *settings = settings_of_view(json_object_get(request, "settings"), sent.labels[i]);
        if (!json_object_get(settings, "color.input"))
            json_object_set(settings, "color.input",
                            json_object_get(json_object_get(request, "settings"), "color.input"));
        Upload upload = upload_of(request, job->input, sent.labels[i]);
        text_copy(views[i].label, sizeof views[i].label, sent.labels[i]);
        ok = view_cache_get(pipeline->cache, &views[i],
                            &(SentView){job->owner, &upload, settings, &frame->primaries, &pipeline->limits}, report,
                            problem);
        if (ok)
            view_place(&views[i], frame, report);
        json_decref(settings);
    }
    return ok ? sent.count : -1;
}

static json_t *render_outputs(Render *render, Outputs *outputs, bool separate, double began, Problem *problem)
{
    double decoded = clock_seconds();
    compute_begin_job(render->compute, outputs->pool);
    bool ok = render_check(render, problem) &&
              (render_is_draft(render->params) ? render_draft(render, problem)
                                               : render_prepare(render, problem) && render_trace(render, problem)) &&
              outputs_write(outputs, render, separate, problem);
    compute_end_job(render->compute);
    return ok ? json_pack("{s:o, s:O}", "stats",
                          stats_of(render, (decoded - began) * 1e3, (clock_seconds() - began) * 1e3), "outputs",
                          outputs->list)
              : NULL;
}

json_t *pipeline_run(const Pipeline *pipeline, const Job *job, Problem *problem)
{
    json_t *request = job->request;
    double began = clock_seconds();
    const char *kind = text_member(request, "kind");
    json_t *settings = json_object_get(request, "settings"), *result = NULL;
    Params params;
    if (!params_read(&params, settings, problem))
        return NULL;
    Pool pool = {0};
    Report report = report_new();
    report.cryptomatte = !strcmp(kind, "inspect") ? json_array() : NULL;
    Upload upload = upload_of(request, job->input, NULL);
    Outputs outputs = {job->output, json_array(), &pool};
    GBuffer gbuffer;
    Selection selection;
    Reading reading = {&upload, &params, needs_of_request(&params), &pipeline->limits};
    bool is_kept = json_object_get(request, "frame") && !strcmp(kind, "render");
    Memos *memos = is_kept ? frame_cache_get(pipeline->cache, &gbuffer, job, &reading, &report, problem) : NULL;
    bool read = (is_kept ? memos != NULL : gbuffer_read(&gbuffer, &reading, &pool, &report, problem)) &&
                selection_make(&selection, &gbuffer, &params, &pool, &report, problem);
    View views[MAX_VIEWS];
    int view_count = read ? read_views(pipeline, job, &gbuffer, views, &report, problem) : -1;
    read = view_count >= 0;
    if (job->input_file >= 0)
        bytes_page_out(job->input);
    if (!strcmp(kind, "inspect")) {
        bool worth_showing = read || problem->kind == PROBLEM_MISSING_PASS || problem->kind == PROBLEM_AMBIGUOUS_PASS ||
                             problem->kind == PROBLEM_UNDECIDABLE;
        if (worth_showing &&
            outputs_write_json(&outputs, "inspection",
                               inspection_of(read ? &gbuffer : NULL, &params, &report, settings, problem), problem))
            result = json_pack("{s:O}", "outputs", outputs.list);
    } else if (read) {
        Render render = {.compute = pipeline->compute,
                         .pool = &pool,
                         .gbuffer = &gbuffer,
                         .selection = &selection,
                         .views = views,
                         .view_count = view_count,
                         .params = &params,
                         .settings = settings,
                         .memos = memos,
                         .report = &report,
                         .on_progress = pipeline->on_progress};
        result = render_outputs(&render, &outputs, !strcmp(kind, "job"), began, problem);
    }
    json_decref(outputs.list);
    report_free(&report);
    pool_release(&pool);
    return result;
}

#include "worker/pipeline.h"

#include "base/clock.h"
#include "base/text.h"
#include "params/view_parts.h"
#include "worker/outputs.h"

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
static int read_views(const Pipeline *pipeline, json_t *request, Bytes input, const GBuffer *frame, View *views,
                      Report *report, Problem *problem)
{
    ViewLabels sent;
    bool ok =
        view_parts_list(json_object_get(request, "parts"), &sent, problem) &&
        (!sent.count || view_require_pose(&frame->camera, "To be joined by views, the main frame needs", problem));
    for (int i = 0; ok && i < sent.count; i++) {
        json_t *settings = settings_of_view(json_object_get(request, "settings"), sent.labels[i]);
        if (!json_object_get(settings, "color.input"))
            json_object_set(settings, "color.input",
                            json_object_get(json_object_get(request, "settings"), "color.input"));
        Upload upload = upload_of(request, input, sent.labels[i]);
        text_copy(views[i].label, sizeof views[i].label, sent.labels[i]);
        ok = view_cache_get(pipeline->views, &views[i], &upload, settings, &frame->primaries, &pipeline->limits, report,
                            problem);
        if (ok)
            view_place(&views[i], frame, report);
        json_decref(settings);
    }
    return ok ? sent.count : -1;
}

static json_t *pose_of(const Camera *camera)
{
    const Vec3 *r = camera->to_world.row, *o = &camera->origin;
    if (!camera->has_pose)
        return json_null();
    return json_pack("[[f,f,f,f], [f,f,f,f], [f,f,f,f], [i,i,i,i]]", r[0].x, r[0].y, r[0].z, o->x, r[1].x, r[1].y,
                     r[1].z, o->y, r[2].x, r[2].y, r[2].z, o->z, 0, 0, 0, 1);
}

/* `gbuffer` is NULL where reading failed; the channels are still worth showing then. */
static json_t *inspection_of(const GBuffer *gbuffer, const Report *report, json_t *settings, const Problem *problem)
{
    json_t *pinned = json_copy(report->pinned), *value;
    const char *key;
    json_object_foreach (settings, key, value)
        if (!json_object_get(pinned, key))
            json_object_set(pinned, key, value);
    json_t *inspection = json_pack("{s:O, s:o, s:O, s:O}", "parts", report->channels, "params", settings_nest(pinned),
                                   "assumed", report->assumed, "warnings", report->warnings);
    json_decref(pinned);
    json_object_set(inspection, "cryptomatte", report->cryptomatte);
    if (gbuffer)
        json_object_update_new(inspection, json_pack("{s:i, s:i, s:o?}", "width", gbuffer->framing.display.width,
                                                     "height", gbuffer->framing.display.height, "camera_to_world",
                                                     pose_of(&gbuffer->camera)));
    else
        json_object_set_new(inspection, "problem", problem_to_json(problem));
    return inspection;
}

static json_t *view_stats_of(const Render *render)
{
    json_t *views = render->view_count ? json_object() : NULL;
    for (int i = 0; i < render->view_count; i++)
        json_object_set_new(views, render->views[i].label,
                            json_pack("{s:I, s:b, s:b}", "hits", (json_int_t)render->stats.view_hits[i], "used",
                                      render->views[i].is_used, "cached", render->views[i].was_cached));
    return views;
}

static json_t *stats_of(const Render *render, double decode_ms, double total_ms)
{
    const RenderStats *stats = &render->stats;
    json_t *outcomes = json_object();
    uint64_t rays = 0;
    for (int outcome = 0; outcome < OUTCOME_NO_RAY; outcome++) {
        if (outcome != OUTCOME_VIEW || render->view_count)
            json_object_set_new(outcomes, outcome_names[outcome], json_integer((json_int_t)stats->outcomes[outcome]));
        rays += stats->outcomes[outcome];
    }
    double encode_ms = total_ms - decode_ms - stats->ms.prepare - stats->ms.trace - stats->ms.shade;
    Window display = render->gbuffer->framing.display;
    return json_pack(
        "{s:i, s:i, s:o, s:s, s:I, s:I, s:o, s:o*, s:{s:f, s:i}, s:O, s:O, s:{s:f, s:f, s:f, s:f, s:f, s:f, s:f}}",
        "width", display.width, "height", display.height, "device", text_to_json(compute_device_name(render->compute)),
        "tracer", params_choice_name("tracer", render->params->tracer), "rays", (json_int_t)rays, "light_rays",
        (json_int_t)stats->light_rays, "outcomes", outcomes, "views", view_stats_of(render), "steps", "mean",
        rays ? (double)stats->steps / (double)rays : 0, "max", (int)stats->most_steps, "assumed",
        render->report->assumed, "warnings", render->report->warnings, "ms", "queue", 0.0, "decode", decode_ms,
        "prepare", stats->ms.prepare, "trace", stats->ms.trace, "shade", stats->ms.shade, "encode", encode_ms, "total",
        total_ms);
}

static json_t *render_outputs(Render *render, Outputs *outputs, bool separate, double began, Problem *problem)
{
    double decoded = clock_seconds();
    compute_begin_job(render->compute, outputs->pool);
    bool ok = render_prepare(render, problem) && render_trace(render, problem) &&
              outputs_write(outputs, render, separate, problem);
    compute_end_job(render->compute);
    return ok ? json_pack("{s:o, s:O}", "stats",
                          stats_of(render, (decoded - began) * 1e3, (clock_seconds() - began) * 1e3), "outputs",
                          outputs->list)
              : NULL;
}

json_t *pipeline_run(const Pipeline *pipeline, json_t *request, Bytes input, int output, Problem *problem)
{
    double began = clock_seconds();
    const char *kind = text_member(request, "kind");
    json_t *settings = json_object_get(request, "settings"), *result = NULL;
    Params params;
    if (!params_read(&params, settings, problem))
        return NULL;
    Pool pool = {0};
    Report report = report_new();
    report.cryptomatte = !strcmp(kind, "inspect") ? json_array() : NULL;
    Upload upload = upload_of(request, input, NULL);
    Outputs outputs = {output, json_array(), &pool};
    GBuffer gbuffer;
    bool read = gbuffer_read(&gbuffer, &upload, &params, &pipeline->limits, &pool, &report, problem);
    View views[MAX_VIEWS];
    int view_count = read ? read_views(pipeline, request, input, &gbuffer, views, &report, problem) : -1;
    read = view_count >= 0;
    if (!strcmp(kind, "inspect")) {
        bool worth_showing = read || problem->kind == PROBLEM_MISSING_PASS || problem->kind == PROBLEM_AMBIGUOUS_PASS ||
                             problem->kind == PROBLEM_UNDECIDABLE;
        if (worth_showing &&
            outputs_write_json(&outputs, "inspection",
                               inspection_of(read ? &gbuffer : NULL, &report, settings, problem), problem))
            result = json_pack("{s:O}", "outputs", outputs.list);
    } else if (read) {
        Render render = {.compute = pipeline->compute,
                         .pool = &pool,
                         .gbuffer = &gbuffer,
                         .views = views,
                         .view_count = view_count,
                         .params = &params,
                         .report = &report,
                         .on_progress = pipeline->on_progress};
        result = render_outputs(&render, &outputs, !strcmp(kind, "job"), began, problem);
    }
    json_decref(outputs.list);
    report_free(&report);
    pool_release(&pool);
    view_cache_trim(pipeline->views);
    return result;
}

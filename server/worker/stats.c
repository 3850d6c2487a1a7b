#include "worker/stats.h"

#include "base/text.h"

static json_t *view_stats_of(const Render *render)
{
    json_t *views = render->view_count ? json_object() : NULL;
    for (int i = 0; i < render->view_count; i++)
        json_object_set_new(views, render->views[i].label,
                            json_pack("{s:I, s:b, s:b}", "hits", (json_int_t)render->stats.view_hits[i], "used",
                                      render->views[i].is_used, "cached", render->views[i].was_cached));
    return views;
}

json_t *stats_of(const Render *render, double decode_ms, double total_ms)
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

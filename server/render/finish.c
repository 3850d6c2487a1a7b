/* From traced pixels to outputs. */
#include "base/clock.h"
#include "render/render.h"

#include <sys/param.h>

const char *const outcome_names[] = {"hit", "hidden", "off_screen", "sky", "limit", "no_ray"};

bool render_filter(Render *render, Problem *problem)
{
    Compute *compute = render->compute;
    size_t across = compute_packets(compute, render->frame.lens.width);
    double mark = clock_seconds();
    if (render->params->trace.half_resolution)
        LAUNCH(compute, CORE, "fill_skipped", across, render->frame.lens.height, FRAME_ARGS(frame, render->casting),
               ARG(material, render->material), ARG(radiance, render->radiance), ARG(guides, render->guides),
               ARG(hits, render->hits));
    int rounds = !render->radiance || !render->params->denoise ? 0
                 : render->material.scatters                   ? 2
                                                               : render->params->fill;
    cl_mem between = rounds ? compute_buffer(compute, render_frame_bytes(render, sizeof(cl_float4))) : NULL;
    for (int pass = 0; pass < 2 * rounds; pass++) {
        int vertical = pass % 2, coarse = pass / 2;
        cl_mem from = vertical ? between : render->radiance, to = vertical ? render->radiance : between;
        LAUNCH(compute, CORE, "denoise", across, render->frame.lens.height, FRAME_ARGS(frame, render->casting),
               ARG(material, render->material), ARG(guides, render->guides), ARG(from, from), ARG(to, to),
               ARG(vertical, vertical), ARG(coarse, coarse));
    }
    compute_drop(compute, between);
    bool ok = compute_finish(compute, problem);
    render->stats.ms.shade += clock_lap_ms(&mark);
    return ok;
}

static cl_mem source_of(Render *render, int output)
{
    switch (output) {
    case OUTPUT_REFLECTION:
    case OUTPUT_COMPOSITE:
        return render->radiance;
    case OUTPUT_CONFIDENCE:
        return render->guides;
    case OUTPUT_FRAME:
        return render->frame.colors;
    case OUTPUT_RAY_OVERLAY: {
        size_t size = render_frame_bytes(render, sizeof(cl_float4));
        cl_mem canvas = compute_buffer(render->compute, size);
        compute_copy(render->compute, render->frame.colors, canvas, size);
        LAUNCH(render->compute, CORE, "draw_path", 1, 1, ARG(lens, render->frame.lens), ARG(path, render->path),
               ARG(canvas, canvas));
        return canvas;
    }
    default:
        return render->hits;
    }
}

bool render_develop(Render *render, int output, Developed *developed, Problem *problem)
{
    const Params *params = render->params;

    Window data = render->gbuffer->framing.data, display = render->gbuffer->framing.display;
    Window made = params->format == FORMAT_EXR ? data : (Window){0, 0, display.width, display.height};
    Development job = {output,
                       8 << params->format,
                       made.width,
                       made.height,
                       made.x - data.x,
                       made.y - data.y,
                       data.x,
                       data.y,
                       display.width,
                       display.height,
                       params->tone_map,
                       output <= OUTPUT_COMPOSITE || output >= OUTPUT_FRAME,
                       (float)exp2(params->exposure)};
    size_t size = window_pixels(made) * job.bits / 2;
    double mark = clock_seconds();
    cl_mem source = source_of(render, output), image = compute_buffer(render->compute, size);
    LAUNCH(render->compute, CORE, "develop", compute_packets(render->compute, made.width), made.height,
           FRAME_ARGS(frame, render->casting), ARG(material, render->material), ARG(job, job), ARG(source, source),
           ARG(image, image));
    *developed = (Developed){
        image, compute_map(render->compute, image, size), made.width, made.height, job.bits, job.is_picture};
    render->stats.ms.shade += clock_lap_ms(&mark);
    return compute_finish(render->compute, problem);
}

json_t *render_path(Render *render)
{
    static cl_float4 points[PATH_POINTS];
    compute_read(render->compute, render->path, points, sizeof points);
    const float *origin = points[PATH_ORIGIN].s, *end = points[PATH_END].s;
    Window data = render->gbuffer->framing.data;
    int info = (int)end[3], count = info >> INFO_STEPS_SHIFT;
    json_t *steps = json_array();
    for (int i = 0; i < MIN(count, MAX_PATH_POINTS); i++)
        json_array_append_new(steps, json_pack("{s:f, s:f, s:f, s:i}", "x", (double)points[i].s[0] + data.x, "y",
                                               (double)points[i].s[1] + data.y, "depth", (double)points[i].s[2],
                                               "level", (int)points[i].s[3]));
    return json_pack("{s:s, s:s, s:{s:f, s:f}, s:{s:f, s:f, s:f}, s:i, s:o}", "tracer",
                     params_choice_name("tracer", render->params->tracer), "outcome",
                     outcome_names[info & INFO_OUTCOME], "origin", "x", (double)origin[0] + data.x, "y",
                     (double)origin[1] + data.y, "end", "x", (double)end[0] + data.x, "y", (double)end[1] + data.y,
                     "length", (double)end[2], "step_count", count, "steps", steps);
}

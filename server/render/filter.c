#include "render/filter.h"

#include <sys/param.h>

/* The widest step is about this share of the focal length, which is as far as the widest lobe is filtered. */
#define WIDEST_STEP 0.012

static void soften_guesses(Render *render, const Study *study)
{
    Frame frame = render_casting_frame(render);
    cl_mem between = render_new_image(render);
    for (int vertical = 0; vertical < 2; vertical++)
        LAUNCH(render->compute, CORE, "soften_guesses", compute_packets(render->compute, frame.lens.width),
               frame.lens.height, FRAME_ARGS(frame, frame), ARG(material, study->material), ARG(guides, study->guides),
               ARG(radiance, study->radiance), ARG(between, between), ARG(vertical, vertical));
    compute_drop(render->compute, between);
}

static void drop_guides(Render *render, Study *study)
{
    if (params_want_output(render->params, OUTPUT_CONFIDENCE))
        return;
    compute_drop(render->compute, study->guides);
    study->guides = NULL;
}

static void filter_lobes(Render *render, Study *study)
{
    Compute *compute = render->compute;
    Frame frame = render_casting_frame(render);
    const FrameLens *lens = &frame.lens;
    size_t plane = (size_t)PLANE_PITCH(lens->width) * lens->height * sizeof(float),
           across = compute_packets(compute, PLANE_PITCH(lens->width));
    cl_mem sums[2] = {compute_buffer(compute, plane * SUM_PLANES)},
           shapes = compute_buffer(compute, plane * SHAPE_PLANES);
    LAUNCH(compute, CORE, "start_filter", across, lens->height, FRAME_ARGS(frame, frame),
           ARG(material, study->material), ARG(radiance, study->radiance), ARG(guides, study->guides),
           ARG(shapes, shapes), ARG(sums, sums[0]));
    drop_guides(render, study);
    sums[1] = compute_buffer(compute, plane * SUM_PLANES);
    double focal = lens->orthographic ? lens->focal_x * lens->median_depth : lens->focal_x;
    double widest = fmax(WIDEST_STEP * fmin(focal, 2.0 * MAX(lens->width, lens->height)), 2);
    for (int level = 0, step = 1; step <= widest; level++, step *= 2) {
        cl_mem radiance = 2 * step > widest ? study->radiance : NULL;
        LAUNCH(compute, CORE, "filter_level", across, lens->height, ARG(lens, *lens), ARG(material, study->material),
               ARG(spacing, step), ARG(shapes, shapes), ARG(from, sums[level % 2]), ARG(to, sums[!(level % 2)]),
               ARG(radiance, radiance));
    }
    compute_drop(compute, sums[0]);
    compute_drop(compute, sums[1]);
    compute_drop(compute, shapes);
}

void filter_study(Render *render, Study *study)
{
    const Params *params = render->params;
    Frame frame = render_casting_frame(render);
    if (params->trace.half_resolution)
        LAUNCH(render->compute, CORE, "fill_skipped", compute_packets(render->compute, frame.lens.width),
               frame.lens.height, FRAME_ARGS(frame, frame), ARG(material, study->material),
               ARG(radiance, study->radiance), ARG(guides, study->guides), ARG(hits, render->hits));
    /* Where every pixel is rough, the lobes' filter smooths the guesses too. */
    bool may_be_sharp = !study->material.scatters || frame.roughness || frame.looks;
    if (params->denoise && params->fill && may_be_sharp && !IS_DIFFUSE(params->effect))
        soften_guesses(render, study);
    if (params->denoise && study->material.scatters)
        filter_lobes(render, study);
    compute_lap(render->compute, &render->stats.ms.shade);
}

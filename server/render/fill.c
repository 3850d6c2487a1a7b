#include "render/fill.h"

#include "base/text.h"
#include "render/planes.h"

#include <sys/param.h>

static void find_repeats(Render *render, Fill *fill)
{
    Compute *compute = render->compute;
    int count = MIN(fill->backdrop.count, TEXTURED_PLANES);
    cl_mem correlations = compute_buffer(compute, sizeof(float) * 2 * count * TRIED_SHIFTS),
           samples = compute_buffer(compute, sizeof(cl_float4) * count * PLANE_SAMPLES),
           counts = compute_buffer(compute, sizeof(cl_int) * count);
    fill->repeats = compute_buffer(compute, sizeof(cl_float4) * count * PLANE_REPEATS);
    LAUNCH(compute, CORE, "sample_planes", 1, count, FRAME_ARGS(frame, render->frames[SOURCE_MAIN]),
           ARG(backdrop, fill->backdrop), ARG(planes, fill->planes), ARG(tints, fill->tints), ARG(samples, samples),
           ARG(counts, counts));
    LAUNCH(compute, CORE, "correlate_planes", compute_packets(compute, TRIED_SHIFTS), 2L * count,
           FRAME_ARGS(frame, render->frames[SOURCE_MAIN]), ARG(backdrop, fill->backdrop), ARG(planes, fill->planes),
           ARG(tints, fill->tints), ARG(samples, samples), ARG(counts, counts), ARG(correlations, correlations));
    LAUNCH(compute, CORE, "choose_repeats", count, 1, ARG(count, count), ARG(planes, fill->planes),
           ARG(correlations, correlations), ARG(repeats, fill->repeats));
}

void fill_prepare(Render *render)
{
    Compute *compute = render->compute;
    const Params *params = render->params;
    Fill *fill = &render->fill;
    bool has_texture = !render->is_draft && render->effect.frame_lobe != LOBE_DIFFUSE;
    Memo *memo = memo_of(render->memos, MEMO_FILL, render->is_draft);
    if (memo_recall(memo, compute, json_pack("[i, i, b]", params->tracer, params->environment.up, has_texture), fill,
                    sizeof *fill))
        return;
    Plane *planes = pool_take_zeroed(render->pool, MAX_PLANES * sizeof *planes);
    fill->backdrop = planes_find(render->gbuffer, &render->tones, render->upright.row[1], planes);
    fill->planes = compute_share(compute, planes, MAX_PLANES * sizeof *planes);
    fill_paint(render, fill, render->frames);
    if (fill->backdrop.count && has_texture)
        find_repeats(render, fill);
    const cl_mem buffers[] = {fill->planes, fill->tints, fill->bodies, fill->repeats};
    memo_keep(memo, compute, fill, sizeof *fill, buffers, COUNT_OF(buffers));
}

void fill_paint(Render *render, Fill *fill, const Frame *frame)
{
    Compute *compute = render->compute;
    const Backdrop *backdrop = &fill->backdrop;
    size_t columns = howmany(frame->lens.width, backdrop->body_cell),
           lines = howmany(frame->lens.height, backdrop->body_cell);
    int traces_balls = render->params->tracer == TRACER_EXACT && !frame->back_depths;
    fill->bodies = compute_buffer(compute, columns * lines * 2 * sizeof(cl_float4));
    LAUNCH(compute, CORE, "measure_bodies", compute_packets(compute, columns), lines, FRAME_ARGS(frame, *frame),
           ARG(backdrop, *backdrop), ARG(traces_balls, traces_balls), ARG(bodies, fill->bodies));
    if (!backdrop->count)
        return;
    size_t rows = (size_t)backdrop->rows * backdrop->count, size = rows * backdrop->columns * sizeof(cl_float4);
    cl_mem votes = compute_buffer(compute, size);
    fill->tints = compute_buffer(compute, size);
    LAUNCH(compute, CORE, "poll_planes", compute_packets(compute, backdrop->columns), rows, FRAME_ARGS(frame, *frame),
           ARG(backdrop, *backdrop), ARG(planes, fill->planes), ARG(tints, fill->tints), ARG(votes, votes));
    for (int vertical = 0; vertical < 2; vertical++)
        LAUNCH(compute, CORE, "spread_votes", vertical ? backdrop->columns : backdrop->rows, backdrop->count,
               ARG(backdrop, *backdrop), ARG(planes, fill->planes), ARG(tints, fill->tints), ARG(votes, votes),
               ARG(vertical, vertical));
}

/* The rounds of rays for each of the effect's lobes. */
#include "render/batch.h"
#include "render/filter.h"
#include "render/gloss.h"
#include "render/integrals.h"

#include <sys/param.h>

/* The second round's rays for each pixel of a frame of the usual size, and what any frame may cast in a moment. In a
 * larger frame the filter spans more pixels, so each needs fewer. */
#define MOST_REFINING_RAYS 5.0
#define SPARE_RAYS 2e5

/* A draft's share of them, which leaves about three times the noise. */
#define DRAFT_EFFORT 0.125

/* Part of an integral, for progress. */
typedef struct {
    double start, length;
} Stretch;

static void tell_progress(const Render *render, Stretch stretch, double share)
{
    if (render->on_progress)
        render->on_progress((render->stages_done + stretch.start + stretch.length * share) / render->stage_count);
}

static Batch first_batch(const Render *render, int *tiles)
{
    const FrameLens *lens = &render->frames->lens;
    int spacing = render->params->trace.half_resolution ? 2 : 1, across = howmany(lens->width, TILE_WIDTH * spacing);
    *tiles = across * howmany(lens->height, TILE_HEIGHT * spacing);
    return (Batch){.tiles_across = across, .spacing = spacing};
}

/* One ray for each pixel and sample, in the order of the tiles. */
static void run_dense(const Batcher *batcher, int samples, Stretch stretch)
{
    int tiles;
    Batch batch = first_batch(batcher->render, &tiles);

    for (; batch.first_tile < tiles; batch.first_tile += batch.tile_count) {
        batch.tile_count = MIN(batcher->most_rays / TILE_RAYS, tiles - batch.first_tile);
        batch.ray_count = batch.tile_count * TILE_RAYS;
        for (batch.sample = 0; batch.sample < samples; batch.sample++) {
            batcher_run(batcher, batch);
            tell_progress(batcher->render, stretch,
                          (batch.first_tile + batch.tile_count * (batch.sample + 1.0) / samples) / tiles);
        }
    }
}

static void plan_film(const Batcher *batcher, const Plan *plan, int index, cl_mem tile_rays)
{
    Compute *compute = batcher->render->compute;
    const Integral *integral = batcher->integral;
    const Film *film = &integral->films[index];
    int tiles = plan->tiles_across * plan->tiles_down, is_first_film = !index || !integral->films->radiance;
    cl_mem sums = plan->round == PLAN_REFINE && film->integrator.adapts
                      ? compute_buffer(compute, tiles * sizeof(cl_float4) * 2)
                      : NULL;
    if (sums)
        LAUNCH(compute, CORE, "sum_tiles", tiles, 1, ARG(lens, integral->casting.lens), ARG(plan, *plan),
               ARG(radiance, film->radiance), ARG(guides, film->guides), ARG(tile_sums, sums));
    LAUNCH(compute, CORE, "plan_rays", tiles, 1, FRAME_ARGS(frame, integral->casting),
           ARG(integrator, film->integrator), ARG(plan, *plan), ARG(is_first_film, is_first_film), ARG(tile_sums, sums),
           ARG(radiance, film->radiance), ARG(guides, film->guides), ARG(counts, batcher->films[index].counts),
           ARG(cast, batcher->cast), ARG(tile_rays, tile_rays));
    compute_drop(compute, sums);
}

/* Has the device plan a round. Returns the count of rays before each tile, and after the last, modulo 2^32. */
static cl_uint *plan_round(Batcher *batcher, int round, int tiles, double effort)
{
    Render *render = batcher->render;
    Compute *compute = render->compute;
    int across = howmany(render->frames->lens.width, TILE_WIDTH);
    Plan plan = {round, across, tiles / across, (float)render->tones.typical, (float)effort};
    cl_mem counts = compute_buffer(compute, tiles * sizeof(cl_uint));
    batcher->cast = compute_buffer(compute, (size_t)tiles * TILE_RAYS);
    for (int i = 0; i < FILM_COUNT; i++) {
        bool is_open = batcher->integral->films[i].radiance;
        batcher->films[i].counts = is_open ? compute_buffer(compute, (size_t)tiles * TILE_RAYS) : NULL;
        if (is_open)
            plan_film(batcher, &plan, i, counts);
    }
    compute_lap(compute, &render->stats.ms.shade);
    cl_uint *starts = pool_take(render->pool, (tiles + 1) * sizeof *starts);
    compute_read(compute, counts, starts + 1, tiles * sizeof *starts);
    starts[0] = 0;
    for (int tile = 0; tile < tiles; tile++)
        starts[tile + 1] += starts[tile];
    compute_drop(compute, counts);
    return starts;
}

static void drop_plan(const Batcher *batcher)
{
    compute_drop(batcher->render->compute, batcher->cast);
    for (int i = 0; i < FILM_COUNT; i++)
        compute_drop(batcher->render->compute, batcher->films[i].counts);
}

/* Where refining would pass the frame's budget, every pixel's rays are cut by the same share. */
static cl_uint *plan_within_budget(Batcher *batcher, int round, int tiles)
{
    const Render *render = batcher->render;
    double effort = render->is_draft ? DRAFT_EFFORT : 1, rays = 0,
           budget =
               effort * MOST_REFINING_RAYS * (double)frame_pixels(render->frames) / render->frames->lens.detail_scale +
               SPARE_RAYS;
    cl_uint *starts = plan_round(batcher, round, tiles, effort);
    for (int tile = 0; tile < tiles; tile++)
        rays += starts[tile + 1] - starts[tile];
    if (round != PLAN_REFINE || rays <= budget)
        return starts;
    drop_plan(batcher);
    return plan_round(batcher, round, tiles, effort * budget / rays);
}

/* The rays that a plan asks for, so that time follows the pixels that need them. Each is cast as samples `first` up
 * to `end`, counted from the one that the plan gave it. */
static void run_planned(Batcher *batcher, int round, int first, int end, Stretch stretch)
{
    Compute *compute = batcher->render->compute;
    int tiles;
    int refines = round == PLAN_REFINE;
    Batch batch = first_batch(batcher->render, &tiles);
    cl_uint *starts = plan_within_budget(batcher, round, tiles);
    batcher->tile_starts = compute_share(compute, starts, (tiles + 1) * sizeof *starts);
    for (batch.is_list = true; batch.first_tile < tiles; batch.first_tile += batch.tile_count) {
        const cl_uint *own = starts + batch.first_tile;
        batch.tile_count = 1;
        while (batch.first_tile + batch.tile_count < tiles &&
               own[batch.tile_count + 1] - *own <= (cl_uint)batcher->most_rays)
            batch.tile_count++;
        batch.ray_count = (int)(own[batch.tile_count] - *own);
        if (batch.ray_count)
            LAUNCH(compute, CORE, "list_rays", batcher_list_items(batcher, &batch), 1, ARG(batch, batch),
                   ARG(refines, refines), ARG(cast, batcher->cast), ARG(tile_starts, batcher->tile_starts),
                   ARG(rays, batcher->rays));
        for (batch.sample = first; batch.ray_count && batch.sample < end; batch.sample++) {
            batcher_run(batcher, batch);
            tell_progress(batcher->render, stretch,
                          (batch.first_tile + batch.tile_count * (batch.sample - first + 1.0) / (end - first)) / tiles);
        }
    }
    compute_drop(compute, batcher->tile_starts);
    drop_plan(batcher);
}

static void run_rounds(Batcher *batcher)
{
    const Integral *integral = batcher->integral;
    const Film *plain = &integral->films[FILM_PLAIN], *composite = &integral->films[FILM_COMPOSITE];
    int samples = plain->radiance || composite->radiance ? integral->samples : 1;
    Stretch first = {0, 1.0 / MAX(samples, 2)}, rest = {first.length, 1 - first.length};
    if ((!plain->radiance && !composite->radiance) || batcher->render->params->trace.half_resolution) {
        run_dense(batcher, samples, (Stretch){0, 1});
        return;
    }
    /* Hits are those of every pixel's first sample, of which the films take the ones that they would have planned. */
    if (integral->keeps_hits || (samples && !integral->casting.mask))
        run_dense(batcher, 1, first);
    else
        run_planned(batcher, PLAN_FIRST, 0, 1, first);
    if (samples > 1)
        run_planned(batcher, PLAN_EVEN, 1, samples, rest);
    if (!samples || plain->integrator.refines_edges || composite->integrator.refines_edges)
        run_planned(batcher, PLAN_REFINE, 0, 1, samples > 1 ? (Stretch){1, 0} : rest);
}

bool render_trace(Render *render, Problem *problem)
{
    const Params *params = render->params;
    if (params_want_output(params, OUTPUT_HIT_UV) || params_want_output(params, OUTPUT_OUTCOME) ||
        params_want_output(params, OUTPUT_STEPS) || params_want_output(params, OUTPUT_VIEWPOINTS) ||
        (render->gbuffer->blur && params_want_light(params) && effect_reflects_frame(render->effect)))
        render->hits = render_new_image(render);
    if (params_want_output(params, OUTPUT_RAY_PATH) || params_want_output(params, OUTPUT_RAY_OVERLAY))
        render->path = compute_buffer(render->compute, PATH_POINTS * sizeof(cl_float4));
    Layer wanted[LAYER_COUNT];
    int count = 0;
    for (Layer layer = 0; layer < LAYER_COUNT; layer++)
        if (integral_is_needed(render, layer))
            wanted[count++] = layer;
    render->stage_count = count;
    if (!count)
        return true;
    Batcher batcher = batcher_open(render);
    compute_lap(render->compute, &render->stats.ms.trace);
    batcher.integral = &render->old_lobe;
    while (gloss_is_replaced(render) && !render->gloss.corrections) {
        run_planned(&batcher, PLAN_FIRST, 0, 1, (Stretch){0, 0});
        gloss_calibrate(render);
    }
    for (int i = 0; i < count; render->stages_done = ++i) {
        batcher.integral = integral_open(render, wanted[i]);
        run_rounds(&batcher);
    }
    batcher_close(&batcher);
    for (int i = 0; i < count; i++)
        filter_films(render, &render->layers[wanted[i]]);
    return compute_finish(render->compute, problem);
}

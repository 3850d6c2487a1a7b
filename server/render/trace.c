/* The order of launches for rays: batch by batch and sample by sample, so that memory stays fixed and no launch is
 * long enough to trip a GPU's watchdog. */
#include "base/clock.h"
#include "render/render.h"
#include "render/tracers.h"

#include <sys/param.h>

/* A CPU wants a batch's records to stay in cache; a GPU wants enough rays to fill it. */
enum { CPU_BATCH_TILES = 4096, GPU_BATCH_TILES = 16384 };

typedef struct {
    Render *render;
    const TracerInfo *tracer;
    cl_mem pyramids[2]; /* one for each layer */
    cl_mem rays, hits, lights, arrivals, bounces, tallies;
    Batch batch;
    size_t packets;
    double mark;
} Tracing;

static cl_mem build_pyramid(const Tracing *tracing, cl_mem depths, cl_mem back_depths)
{
    Compute *compute = tracing->render->compute;
    const FrameLens *view = &tracing->render->view;
    if (!depths || !tracing->tracer->cell_bytes)
        return NULL;
    cl_mem pyramid =
        compute_buffer(compute, (size_t)PYRAMID_PITCH(view->width) * (view->height + PYRAMID_UPPER_ROWS(view->height)) *
                                    tracing->tracer->cell_bytes);
    LAUNCH(compute, tracing->tracer->file, "build_base", compute_packets(compute, view->width), view->height,
           ARG(*view), ARG(depths), ARG(back_depths), ARG(pyramid));
    for (int level = 1; level <= view->top_level; level++)
        LAUNCH(compute, tracing->tracer->file, "build_level",
               compute_packets(compute, PYRAMID_SIDE(view->width, level)), PYRAMID_SIDE(view->height, level),
               ARG(*view), ARG(pyramid), ARG(level));
    return pyramid;
}

static void trace_probe(const Tracing *tracing)
{
    Render *render = tracing->render;
    const Batch *batch = &tracing->batch;
    Window data = render->gbuffer->framing.data;
    int x = ((int)render->params->probe_x - data.x) / batch->spacing,
        y = ((int)render->params->probe_y - data.y) / batch->spacing;
    int tile = y / TILE_HEIGHT * batch->tiles_across + x / TILE_WIDTH - batch->first_tile;
    /* The inverse of pixels_of in records.cl. */
    int ray = tile * TILE_RAYS + x % TILE_WIDTH / 4 * 16 + y % TILE_HEIGHT * 4 + x % 4;
    if (tile >= 0 && tile < batch->tile_count)
        LAUNCH(render->compute, tracing->tracer->file, "trace_path", 1, 1, ARG(render->view), ARG(render->trace),
               ARG(render->passes[PASS_DEPTH]), ARG(render->passes[PASS_BACK_DEPTH]), ARG(render->passes[PASS_NORMAL]),
               ARG(tracing->pyramids[0]), ARG(tracing->rays), ARG(render->path), ARG(ray));
}

static void count_outcomes(const Tracing *tracing)
{
    RenderStats *stats = &tracing->render->stats;
    cl_uint tallies[GPU_BATCH_TILES / TALLY_TILES][TALLY_FIELDS];
    size_t runs = howmany(tracing->batch.tile_count, TALLY_TILES);
    LAUNCH(tracing->render->compute, CORE, "count_outcomes", runs, 1, ARG(tracing->batch), ARG(tracing->hits),
           ARG(tracing->tallies));
    compute_read(tracing->render->compute, tracing->tallies, tallies, runs * sizeof *tallies);
    for (size_t run = 0; run < runs; run++) {
        for (int outcome = 0; outcome < OUTCOME_NO_RAY; outcome++)
            stats->outcomes[outcome] += tallies[run][outcome];
        stats->steps += tallies[run][TALLY_STEPS];
        stats->most_steps = MAX(stats->most_steps, tallies[run][TALLY_MOST_STEPS]);
    }
}

static void find_hits(const Tracing *tracing)
{
    Render *render = tracing->render;
    const cl_mem *passes = render->passes;
    if (!tracing->batch.bounce)
        LAUNCH(render->compute, CORE, "make_rays", tracing->packets, 1, ARG(render->view), ARG(tracing->batch),
               ARG(render->material), ARG(render->origins), ARG(passes[PASS_DEPTH]), ARG(passes[PASS_ROUGHNESS]),
               ARG(passes[PASS_MASK]), ARG(tracing->rays));
    for (int layer = 0; layer < (passes[PASS_LAYER2_DEPTH] ? 2 : 1); layer++) {
        cl_mem surfaces = layer ? NULL : passes[PASS_NORMAL];
        LAUNCH(render->compute, tracing->tracer->file, "trace", tracing->packets, 1, ARG(render->view),
               ARG(render->trace), ARG(passes[layer ? PASS_LAYER2_DEPTH : PASS_DEPTH]), ARG(passes[PASS_BACK_DEPTH]),
               ARG(surfaces), ARG(tracing->pyramids[layer]), ARG(tracing->rays), ARG(tracing->hits),
               ARG(tracing->batch));
    }
    count_outcomes(tracing);
}

static void shade_hits(const Tracing *tracing)
{
    Render *render = tracing->render;
    const cl_mem *passes = render->passes;
    const Batch *batch = &tracing->batch;
    bool first = !batch->sample && !batch->bounce;
    if (first && render->hits)
        LAUNCH(render->compute, CORE, "keep_hits", tracing->packets, 1, ARG(render->view), ARG(*batch),
               ARG(tracing->hits), ARG(render->hits));
    if (first && render->path)
        trace_probe(tracing);
    if (!render->radiance)
        return;
    cl_mem arrivals = batch->bounce ? tracing->arrivals : tracing->lights;
    LAUNCH(render->compute, CORE, "shade", tracing->packets, 1, ARG(render->view), ARG(*batch), ARG(render->material),
           ARG(render->shading), ARG(render->sky), ARG(render->backdrop), ARG(passes[PASS_COLOR]),
           ARG(render->color_levels), ARG(passes[PASS_DEPTH]), ARG(passes[PASS_NORMAL]), ARG(passes[PASS_LAYER2_COLOR]),
           ARG(passes[PASS_LAYER2_DEPTH]), ARG(passes[PASS_ROUGHNESS]), ARG(render->sky_image), ARG(render->sky_levels),
           ARG(render->planes), ARG(render->tints), ARG(render->bodies), ARG(tracing->rays), ARG(tracing->hits),
           ARG(arrivals));
    if (tracing->bounces)
        LAUNCH(render->compute, CORE, "bounce", tracing->packets, 1, ARG(render->view), ARG(*batch),
               ARG(render->material), ARG(passes[PASS_NORMAL]), ARG(passes[PASS_SPECULAR]), ARG(passes[PASS_ROUGHNESS]),
               ARG(passes[PASS_MASK]), ARG(arrivals), ARG(tracing->lights), ARG(tracing->bounces), ARG(tracing->hits),
               ARG(tracing->rays));
    if (batch->bounce + 1 == (int)render->params->bounces)
        LAUNCH(render->compute, CORE, "accumulate", tracing->packets, 1, ARG(render->view), ARG(*batch),
               ARG(tracing->rays), ARG(tracing->lights), ARG(render->radiance), ARG(render->guides));
}

static bool trace_sample(Tracing *tracing, Problem *problem)
{
    Render *render = tracing->render;
    int bounces = render->radiance ? (int)render->params->bounces : 1;
    for (tracing->batch.bounce = 0; tracing->batch.bounce < bounces; tracing->batch.bounce++) {
        find_hits(tracing);
        render->stats.ms.trace += clock_lap_ms(&tracing->mark);
        shade_hits(tracing);
        if (!compute_finish(render->compute, problem))
            return false;
        render->stats.ms.shade += clock_lap_ms(&tracing->mark);
    }
    return true;
}

static void allocate_records(Tracing *tracing, int tiles)
{
    Compute *compute = tracing->render->compute;
    size_t field = (size_t)tiles * TILE_RAYS * sizeof(float);
    tracing->rays = compute_buffer(compute, field * RAY_FIELDS);
    tracing->hits = compute_buffer(compute, field * HIT_FIELDS);
    tracing->lights = compute_buffer(compute, field * LIGHT_FIELDS);
    tracing->tallies = compute_buffer(compute, howmany(tiles, TALLY_TILES) * sizeof(cl_uint) * TALLY_FIELDS);
    if (tracing->render->params->bounces > 1) {
        tracing->arrivals = compute_buffer(compute, field * LIGHT_FIELDS);
        tracing->bounces = compute_buffer(compute, field * BOUNCE_FIELDS);
    }
}

bool render_trace(Render *render, Problem *problem)
{
    Tracing tracing = {.render = render, .tracer = &tracer_table[render->params->tracer], .mark = clock_seconds()};
    Batch *batch = &tracing.batch;
    batch->spacing = render->params->trace.half_resolution ? 2 : 1;
    batch->tiles_across = howmany(render->view.width, TILE_WIDTH * batch->spacing);
    int tiles = batch->tiles_across * howmany(render->view.height, TILE_HEIGHT * batch->spacing),
        samples = render->radiance ? render->material.samples : 1;
    int batch_tiles = MIN(tiles, compute_is_cpu(render->compute) ? CPU_BATCH_TILES : GPU_BATCH_TILES);
    tracing.pyramids[0] = build_pyramid(&tracing, render->passes[PASS_DEPTH], render->passes[PASS_BACK_DEPTH]);
    tracing.pyramids[1] = build_pyramid(&tracing, render->passes[PASS_LAYER2_DEPTH], NULL);
    allocate_records(&tracing, batch_tiles);
    for (batch->first_tile = 0; batch->first_tile < tiles; batch->first_tile += batch_tiles) {
        batch->tile_count = MIN(batch_tiles, tiles - batch->first_tile);
        tracing.packets = compute_packets(render->compute, (size_t)batch->tile_count * TILE_RAYS);
        for (batch->sample = 0; batch->sample < samples; batch->sample++) {
            if (!trace_sample(&tracing, problem))
                return false;
            if (render->on_progress)
                render->on_progress((batch->first_tile + batch->tile_count * (batch->sample + 1.0) / samples) / tiles);
        }
    }
    compute_drop(render->compute, tracing.pyramids[0]);
    compute_drop(render->compute, tracing.pyramids[1]);
    return true;
}

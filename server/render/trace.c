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
    Frame *frames[2]; /* by source */
    int frame_count;
    cl_mem rays, hits, found, lights, arrivals, bounces, tallies;
    Batch batch;
    size_t packets;
    double mark;
} Tracing;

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
    for (int source = 0; tile >= 0 && tile < batch->tile_count && source < tracing->frame_count; source++)
        LAUNCH(render->compute, tracing->tracer->file, "trace_path", 1, 1, FRAME_ARGS(frame, *tracing->frames[source]),
               ARG(source, source), ARG(settings, render->trace), ARG(rays, tracing->rays), ARG(path, render->path),
               ARG(ray, ray));
}

static void count_outcomes(const Tracing *tracing)
{
    RenderStats *stats = &tracing->render->stats;
    cl_uint tallies[GPU_BATCH_TILES / TALLY_TILES][TALLY_FIELDS];
    size_t runs = howmany(tracing->batch.tile_count, TALLY_TILES);
    LAUNCH(tracing->render->compute, CORE, "count_outcomes", runs, 1, ARG(batch, tracing->batch),
           ARG(hits, tracing->hits), ARG(tallies, tracing->tallies));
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
    if (!tracing->batch.bounce)
        LAUNCH(render->compute, CORE, "make_rays", tracing->packets, 1, FRAME_ARGS(frame, render->casting),
               ARG(batch, tracing->batch), ARG(material, render->material), ARG(rays, tracing->rays));
    for (int source = 0; source < tracing->frame_count; source++)
        LAUNCH(render->compute, tracing->tracer->file, "trace", tracing->packets, 1,
               FRAME_ARGS(frame, *tracing->frames[source]), ARG(source, source), ARG(settings, render->trace),
               ARG(batch, tracing->batch), ARG(rays, tracing->rays), ARG(hits, tracing->hits));
    count_outcomes(tracing);
}

static void shade_hits(const Tracing *tracing)
{
    Render *render = tracing->render;
    const Batch *batch = &tracing->batch;
    bool first = !batch->sample && !batch->bounce;
    if (first && render->hits)
        LAUNCH(render->compute, CORE, "keep_hits", tracing->packets, 1, ARG(lens, render->frame.lens),
               ARG(batch, tracing->batch), ARG(hits, tracing->hits), ARG(kept, render->hits));
    if (first && render->path)
        trace_probe(tracing);
    if (!render->radiance)
        return;
    for (int source = 1; source < tracing->frame_count; source++)
        LAUNCH(render->compute, CORE, "read_hits", tracing->packets, 1, FRAME_ARGS(frame, *tracing->frames[source]),
               ARG(source, source), ARG(shading, render->shading), ARG(batch, tracing->batch), ARG(hits, tracing->hits),
               ARG(found, tracing->found));
    cl_mem arrivals = batch->bounce ? tracing->arrivals : tracing->lights;
    LAUNCH(render->compute, CORE, "shade", tracing->packets, 1, FRAME_ARGS(frame, render->frame),
           ARG(batch, tracing->batch), ARG(material, render->material), ARG(shading, render->shading),
           ARG(sky, render->sky), ARG(backdrop, render->backdrop), ARG(sky_image, render->sky_image),
           ARG(sky_levels, render->sky_levels), ARG(planes, render->planes), ARG(tints, render->tints),
           ARG(bodies, render->bodies), ARG(rays, tracing->rays), ARG(hits, tracing->hits),
           ARG(elsewhere, tracing->found), ARG(lights, arrivals));
    if (tracing->bounces)
        LAUNCH(render->compute, CORE, "bounce", tracing->packets, 1, FRAME_ARGS(frame, render->frame),
               ARG(batch, tracing->batch), ARG(material, render->material), ARG(arrivals, arrivals),
               ARG(lights, tracing->lights), ARG(bounces, tracing->bounces), ARG(rays, tracing->rays),
               ARG(hits, tracing->hits));
    if (batch->bounce + 1 == (int)render->params->bounces)
        LAUNCH(render->compute, CORE, "accumulate", tracing->packets, 1, ARG(lens, render->frame.lens),
               ARG(batch, tracing->batch), ARG(rays, tracing->rays), ARG(lights, tracing->lights),
               ARG(radiance, render->radiance), ARG(guides, render->guides));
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
    if (tracing->frame_count > 1)
        tracing->found = compute_buffer(compute, field * 4);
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
    batch->tiles_across = howmany(render->frame.lens.width, TILE_WIDTH * batch->spacing);
    int tiles = batch->tiles_across * howmany(render->frame.lens.height, TILE_HEIGHT * batch->spacing),
        samples = render->radiance ? render->material.samples : 1;
    int batch_tiles = MIN(tiles, compute_is_cpu(render->compute) ? CPU_BATCH_TILES : GPU_BATCH_TILES);
    tracing.frames[tracing.frame_count++] = &render->frame;
    if (render->second_layer.depths)
        tracing.frames[tracing.frame_count++] = &render->second_layer;
    for (int source = 0; source < tracing.frame_count; source++)
        frame_build_pyramid(render->compute, tracing.frames[source], tracing.tracer);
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
    for (int source = 0; source < tracing.frame_count; source++) {
        compute_drop(render->compute, tracing.frames[source]->pyramid);
        tracing.frames[source]->pyramid = NULL;
    }
    return true;
}

#include "render/batch.h"

#include <sys/param.h>

/* A CPU wants a batch's records to stay in cache; a GPU wants enough rays to fill it. */
enum { CPU_BATCH_TILES = 1024, GPU_BATCH_TILES = 16384 };

/* A list may give one tile this many tiles' worth of rays, and a small frame should not need many batches. */
enum { LEAST_BATCH_TILES = 256 };

/* Lights that add less than this share of the frame's typical tone are not sought by every sample. */
#define FAINT_LIGHT 0.05

#define VIEWS "tracers/views.cl"

static const TracerInfo *tracer_of(const Render *render)
{
    return &tracer_table[render->params->tracer];
}

static size_t tally_size(const Batcher *batcher)
{
    return howmany(batcher->most_rays, TALLY_TILES * TILE_RAYS) * sizeof(cl_ulong) * TALLY_FIELDS;
}

Batcher batcher_open(Render *render, Study *study, bool keeps_hits)
{
    Compute *compute = render->compute;
    size_t tiles = MAX(howmany(frame_pixels(render->frames), TILE_RAYS), LEAST_BATCH_TILES);
    Batcher batcher = {render, study, render->hits, keeps_hits,
                       .most_rays =
                           TILE_RAYS * (int)MIN(tiles, compute_is_cpu(compute) ? CPU_BATCH_TILES : GPU_BATCH_TILES)};
    size_t field = batcher.most_rays * sizeof(float);
    for (int source = 0; source < MAX_SOURCES; source++) {
        if (!render->frames[source].depths)
            continue;
        frame_build_pyramid(compute, &render->frames[source],
                            source < SOURCE_FIRST_VIEW ? tracer_of(render) : &tracer_table[TRACER_EXACT]);
        if (source != SOURCE_MAIN && !batcher.found)
            batcher.found = compute_buffer(compute, field * 4);
    }
    batcher.rays = compute_buffer(compute, field * RAY_FIELDS);
    batcher.hits = compute_buffer(compute, field * HIT_FIELDS);
    batcher.lights = compute_buffer(compute, field * LIGHT_FIELDS);
    batcher.tallies =
        compute_lend(compute, pool_take_zeroed(render->pool, 2 * tally_size(&batcher)), 2 * tally_size(&batcher));
    if (render->params->bounces > 1) {
        batcher.arrivals = compute_buffer(compute, field * LIGHT_FIELDS);
        batcher.bounces = compute_buffer(compute, field * BOUNCE_FIELDS);
    }
    return batcher;
}

static size_t packets_of(const Batcher *batcher, const Batch *batch)
{
    return compute_packets(batcher->render->compute, roundup((size_t)batch->ray_count, TILE_RAYS));
}

static size_t crowds_of(const Batcher *batcher, const Batch *batch)
{
    return compute_crowds(batcher->render->compute, packets_of(batcher, batch));
}

static void trace_probe(const Batcher *batcher, const Batch *batch)
{
    Render *render = batcher->render;
    Window data = render->gbuffer->framing.data;
    int x = ((int)render->params->probe_x - data.x) / batch->spacing,
        y = ((int)render->params->probe_y - data.y) / batch->spacing;
    int tile = y / TILE_HEIGHT * batch->tiles_across + x / TILE_WIDTH - batch->first_tile;
    /* The inverse of tile_pixels in records.cl. */
    int ray = tile * TILE_RAYS + x % TILE_WIDTH / 4 * 16 + y % TILE_HEIGHT * 4 + x % 4;
    for (int source = 0; tile >= 0 && tile < batch->tile_count && source <= SOURCE_SECOND_LAYER; source++)
        if (render->frames[source].depths)
            LAUNCH(render->compute, tracer_of(render)->file, "trace_path", 1, 1,
                   FRAME_ARGS(frame, render->frames[source]), ARG(source, source), ARG(settings, render->trace),
                   ARG(rays, batcher->rays), ARG(path, render->path), ARG(ray, ray));
    if (render->view_count && tile >= 0 && tile < batch->tile_count)
        LAUNCH(render->compute, VIEWS, "end_path", 1, 1, ARG(lens, render->frames->lens), ARG(rays, batcher->rays),
               ARG(hits, batcher->hits), ARG(path, render->path), ARG(ray, ray));
}

static void ask_each_view(const Batcher *batcher, const Batch *batch, const char *kernel)
{
    const Render *render = batcher->render;
    for (const Frame *view = render->frames + SOURCE_FIRST_VIEW; view < render->frames + MAX_SOURCES; view++)
        if (view->depths)
            LAUNCH(render->compute, VIEWS, kernel, packets_of(batcher, batch), 1, FRAME_ARGS(frame, *view),
                   ARG(main_lens, render->frames->lens), ARG(batch, *batch), ARG(rays, batcher->rays),
                   ARG(hits, batcher->hits));
}

static void go_on_in_views(const Batcher *batcher, const Batch *batch, const TraceSettings *settings)
{
    const Render *render = batcher->render;
    /* Only the exact tracer guesses that a ray struck. Where that is disproved, the main frame has the first say. */
    bool strikes = render->params->tracer == TRACER_EXACT;
    if (strikes)
        ask_each_view(batcher, batch, "disprove_strikes");
    for (int source = 0; source < MAX_SOURCES; source++)
        if (source == SOURCE_MAIN ? strikes : source >= SOURCE_FIRST_VIEW && render->frames[source].depths)
            LAUNCH(render->compute, VIEWS, "trace_view", crowds_of(batcher, batch), 1,
                   FRAME_ARGS(frame, render->frames[source]), FRAME_ARGS(other, render->frames[SOURCE_MAIN]),
                   ARG(source, source), ARG(settings, *settings), ARG(batch, *batch), ARG(rays, batcher->rays),
                   ARG(hits, batcher->hits));
    if (batcher->study->radiance && render->params->fill)
        ask_each_view(batcher, batch, "mark_clear");
}

static void find_hits(const Batcher *batcher, const Batch *batch, bool to_lights)
{
    Render *render = batcher->render;
    TraceSettings settings = render->trace;
    settings.to_lights = to_lights;
    for (int source = 0; source <= SOURCE_SECOND_LAYER; source++)
        if (render->frames[source].depths)
            LAUNCH(render->compute, tracer_of(render)->file, "trace", crowds_of(batcher, batch), 1,
                   FRAME_ARGS(frame, render->frames[source]), ARG(source, source), ARG(settings, settings),
                   ARG(batch, *batch), ARG(rays, batcher->rays), ARG(hits, batcher->hits));
    if (render->view_count)
        go_on_in_views(batcher, batch, &settings);
    compute_lap(render->compute, &render->stats.ms.trace);
    int first_tally = to_lights ? (int)(tally_size(batcher) / sizeof(cl_ulong)) : 0;
    LAUNCH(render->compute, CORE, "count_outcomes", howmany(batch->ray_count, TALLY_TILES * TILE_RAYS), 1,
           ARG(batch, *batch), ARG(hits, batcher->hits), ARG(tallies, batcher->tallies), ARG(first_tally, first_tally));
}

static void shade_hits(const Batcher *batcher, const Batch *batch)
{
    Render *render = batcher->render;
    const Study *study = batcher->study;
    size_t packets = packets_of(batcher, batch);
    cl_mem arrivals = batch->bounce ? batcher->arrivals : batcher->lights;
    for (int source = SOURCE_MAIN + 1; source < MAX_SOURCES; source++)
        if (render->frames[source].depths)
            LAUNCH(render->compute, CORE, "read_hits", packets, 1, FRAME_ARGS(frame, render->frames[source]),
                   ARG(source, source), ARG(shading, render->shading), ARG(batch, *batch), ARG(rays, batcher->rays),
                   ARG(hits, batcher->hits), ARG(found, batcher->found));
    LAUNCH(render->compute, CORE, "shade", packets, 1, FRAME_ARGS(frame, render->frames[SOURCE_MAIN]),
           SKY_ARGS(study->sky), FILL_ARGS(render->fill), ARG(batch, *batch), ARG(material, study->material),
           ARG(shading, render->shading), ARG(rays, batcher->rays), ARG(hits, batcher->hits),
           ARG(elsewhere, batcher->found), ARG(lights, arrivals));
    if (batcher->bounces)
        LAUNCH(render->compute, CORE, "bounce", packets, 1, FRAME_ARGS(frame, render->frames[SOURCE_MAIN]),
               ARG(batch, *batch), ARG(material, study->material), ARG(lobe_table, render->lobe_table),
               ARG(arrivals, arrivals), ARG(lights, batcher->lights), ARG(bounces, batcher->bounces),
               ARG(hits, batcher->hits), ARG(rays, batcher->rays));
    compute_lap(render->compute, &render->stats.ms.shade);
}

static void sample_lights(const Batcher *batcher, const Batch *batch)
{
    Render *render = batcher->render;
    const Study *study = batcher->study;
    Frame casting = render_casting_frame(render);
    float faintest = (float)(FAINT_LIGHT * render->tones.typical);
    LAUNCH(render->compute, CORE, "make_light_rays", packets_of(batcher, batch), 1, FRAME_ARGS(frame, casting),
           ARG(batch, *batch), ARG(material, study->material), ARG(lobe_table, render->lobe_table),
           ARG(clusters, study->lights.clusters), ARG(cluster_count, study->lights.cluster_count),
           ARG(points, study->lights.points), ARG(faintest, faintest), ARG(rays, batcher->rays));
    find_hits(batcher, batch, true);
    LAUNCH(render->compute, CORE, "add_lights", packets_of(batcher, batch), 1,
           FRAME_ARGS(frame, render->frames[SOURCE_MAIN]), FILL_ARGS(render->fill), ARG(batch, *batch),
           ARG(material, study->material), ARG(shading, render->shading), ARG(rays, batcher->rays),
           ARG(hits, batcher->hits), ARG(lights, batcher->lights));
}

static void accumulate(const Batcher *batcher, const Batch *batch)
{
    Render *render = batcher->render;
    const Study *study = batcher->study;
    if (batch->is_list)
        LAUNCH(render->compute, CORE, "accumulate_list", batch->tile_count, 1, ARG(lens, render->frames->lens),
               ARG(batch, *batch), ARG(tile_starts, batcher->tile_starts), ARG(rays, batcher->rays),
               ARG(lights, batcher->lights), ARG(radiance, study->radiance), ARG(guides, study->guides));
    else
        LAUNCH(render->compute, CORE, "accumulate", packets_of(batcher, batch), 1, ARG(lens, render->frames->lens),
               ARG(batch, *batch), ARG(rays, batcher->rays), ARG(lights, batcher->lights),
               ARG(radiance, study->radiance), ARG(guides, study->guides));
}

void batcher_run(const Batcher *batcher, Batch batch)
{
    Render *render = batcher->render;
    const Study *study = batcher->study;
    Frame casting = render_casting_frame(render);
    LAUNCH(render->compute, CORE, "make_rays", packets_of(batcher, &batch), 1, FRAME_ARGS(frame, casting),
           ARG(batch, batch), ARG(material, study->material), ARG(lobe_table, render->lobe_table),
           ARG(rays, batcher->rays));
    find_hits(batcher, &batch, false);
    bool keeps = batcher->keeps_hits && !batch.is_list && !batch.sample;
    if (keeps && batcher->kept)
        LAUNCH(render->compute, CORE, "keep_hits", packets_of(batcher, &batch), 1, ARG(lens, casting.lens),
               ARG(batch, batch), ARG(hits, batcher->hits), ARG(kept, batcher->kept));
    if (keeps && render->path && batcher->kept == render->hits)
        trace_probe(batcher, &batch);
    if (study->radiance) {
        shade_hits(batcher, &batch);
        for (batch.bounce = 1; batch.bounce < (int)render->params->bounces; batch.bounce++) {
            find_hits(batcher, &batch, false);
            shade_hits(batcher, &batch);
        }
        if (study->lights.cluster_count)
            sample_lights(batcher, &batch);
        accumulate(batcher, &batch);
    }
    compute_lap(render->compute, &render->stats.ms.shade);
}

void batcher_close(Batcher *batcher)
{
    Render *render = batcher->render;
    RenderStats *stats = &render->stats;
    size_t runs = tally_size(batcher) / sizeof(cl_ulong) / TALLY_FIELDS;
    cl_ulong(*tallies)[TALLY_FIELDS] = pool_take(render->pool, 2 * tally_size(batcher));
    compute_read(render->compute, batcher->tallies, tallies, 2 * tally_size(batcher));
    for (size_t run = 0; run < runs; run++) {
        for (int outcome = 0; outcome < OUTCOME_NO_RAY; outcome++) {
            stats->outcomes[outcome] += tallies[run][outcome];
            stats->light_rays += tallies[runs + run][outcome];
        }
        for (int view = 0; view < MAX_VIEWS; view++)
            stats->view_hits[view] += tallies[run][TALLY_VIEWS + view];
        stats->steps += tallies[run][TALLY_STEPS];
        stats->most_steps = MAX(stats->most_steps, (unsigned)tallies[run][TALLY_MOST_STEPS]);
    }
    const cl_mem records[] = {batcher->rays,     batcher->hits,    batcher->found,  batcher->lights,
                              batcher->arrivals, batcher->bounces, batcher->tallies};
    for (size_t i = 0; i < sizeof records / sizeof(cl_mem); i++)
        compute_drop(render->compute, records[i]);
    for (Frame *frame = render->frames; frame < render->frames + MAX_SOURCES; frame++) {
        compute_drop(render->compute, frame->pyramid);
        frame->pyramid = NULL;
    }
}

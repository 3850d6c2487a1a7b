#include "render/batch.h"

#include <sys/param.h>

/* A CPU wants a batch's records to stay in cache; a GPU wants enough rays to fill it. */
enum { CPU_BATCH_TILES = 1024, GPU_BATCH_TILES = 16384 };

/* A list may give one tile this many tiles' worth of rays, and a small frame should not need many batches. */
enum { LEAST_BATCH_TILES = 256 };

/* Lights that add less than this share of the frame's typical tone are not sought by every sample. At 1, a
 * sixth fewer shadow rays are cast, but a floor before a window gets blotches. */
#define FAINT_LIGHT 0.1

#define VIEWS "tracers/views.cl"

static const TracerInfo *tracer_of(const Render *render)
{
    return &tracer_table[render->params->tracer];
}

static size_t tally_size(const Batcher *batcher)
{
    return howmany(batcher->most_rays, TALLY_TILES * TILE_RAYS) * sizeof(cl_ulong) * TALLY_FIELDS;
}

static void find_pyramid(Render *render, int source)
{
    Frame *frame = &render->frames[source];
    bool is_view = source >= SOURCE_FIRST_VIEW;
    int tracer = is_view ? TRACER_EXACT : render->params->tracer;
    Memo *memo = is_view ? memo_of(render->views[source - SOURCE_FIRST_VIEW].memos, MEMO_PYRAMID, false)
                         : memo_of(source == SOURCE_MAIN ? render->memos : NULL, MEMO_PYRAMID, render->is_draft);
    if (memo_recall(memo, render->compute, json_integer(tracer), &frame->pyramid, sizeof(cl_mem)))
        return;
    frame_build_pyramid(render->compute, frame, &tracer_table[tracer]);
    memo_keep(memo, render->compute, &frame->pyramid, sizeof(cl_mem), &frame->pyramid, 1);
}

Batcher batcher_open(Render *render)
{
    Compute *compute = render->compute;
    size_t tiles = MAX(howmany(frame_pixels(render->frames), TILE_RAYS), LEAST_BATCH_TILES);
    Batcher batcher = {.render = render,
                       .most_rays =
                           TILE_RAYS * (int)MIN(tiles, compute_is_cpu(compute) ? CPU_BATCH_TILES : GPU_BATCH_TILES)};
    size_t field = batcher.most_rays * sizeof(float);
    for (int source = 0; source < MAX_SOURCES; source++) {
        if (!render->frames[source].depths)
            continue;
        find_pyramid(render, source);
        if (source != SOURCE_MAIN && !batcher.found)
            batcher.found = compute_buffer(compute, field * 4);
    }
    batcher.rays = compute_buffer(compute, field * RAY_FIELDS);
    batcher.hits = compute_buffer(compute, field * HIT_FIELDS);
    batcher.tallies =
        compute_lend(compute, pool_take_zeroed(render->pool, 2 * tally_size(&batcher)), 2 * tally_size(&batcher));
    batcher.light_rays = render->lights.count ? compute_buffer(compute, field * RAY_FIELDS) : NULL;
    batcher.lamp_rays = compute_buffer(compute, field * RAY_FIELDS);
    batcher.arrivals = compute_buffer(compute, field * LIGHT_FIELDS);
    for (FilmRecords *film = batcher.films; film < batcher.films + FILM_COUNT; film++)
        *film = (FilmRecords){.lights = compute_buffer(compute, field * LIGHT_FIELDS),
                              .bounces = compute_buffer(compute, field * BOUNCE_FIELDS)};
    return batcher;
}

static size_t packets_of(const Batcher *batcher, const Batch *batch)
{
    return compute_packets(batcher->render->compute, roundup((size_t)batch->ray_count, TILE_RAYS));
}

static size_t streams_of(const Batcher *batcher, const Batch *batch)
{
    return compute_streams(batcher->render->compute, packets_of(batcher, batch));
}

size_t batcher_list_items(const Batcher *batcher, const Batch *batch)
{
    return compute_lanes(batcher->render->compute) > 1 ? batch->tile_count : batch->tile_count * TILE_RAYS;
}

static TraceSettings settings_for(const Batcher *batcher, bool to_lights)
{
    TraceSettings settings = batcher->render->trace;
    settings.to_lights = to_lights;
    settings.steep_rays =
        batcher->integral->integrator.lobe == LOBE_TRANSMISSION && batcher->render->params->tracer != TRACER_EXACT;
    return settings;
}

static void trace_probe(const Batcher *batcher, const Batch *batch)
{
    Render *render = batcher->render;
    TraceSettings settings = settings_for(batcher, false);
    Window data = render->gbuffer->framing.data;
    int x = ((int)render->params->probe_x - data.x) / batch->spacing,
        y = ((int)render->params->probe_y - data.y) / batch->spacing;
    int tile = y / TILE_HEIGHT * batch->tiles_across + x / TILE_WIDTH - batch->first_tile;
    /* The inverse of tile_pixels in records.cl. */
    int ray = tile * TILE_RAYS + x % TILE_WIDTH / 4 * 16 + y % TILE_HEIGHT * 4 + x % 4;
    for (int source = 0; tile >= 0 && tile < batch->tile_count && source <= SOURCE_SECOND_LAYER; source++)
        if (render->frames[source].depths)
            LAUNCH(render->compute, tracer_of(render)->file, "trace_path", 1, 1,
                   FRAME_ARGS(frame, render->frames[source]), ARG(source, source), ARG(settings, settings),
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

static void trace_view(const Batcher *batcher, const Batch *batch, const TraceSettings *settings, int source,
                       int guesses_again)
{
    const Render *render = batcher->render;
    LAUNCH(render->compute, VIEWS, "trace_view", streams_of(batcher, batch), 1,
           FRAME_ARGS(frame, render->frames[source]), FRAME_ARGS(other, render->frames[SOURCE_MAIN]),
           ARG(source, source), ARG(guesses_again, guesses_again), ARG(settings, *settings), ARG(batch, *batch),
           ARG(rays, batcher->rays), ARG(hits, batcher->hits));
}

/* A third guess along one ray changed no picture. */
enum { BACKFACE_GUESSES = 2 };

static void go_on_in_views(const Batcher *batcher, const Batch *batch, const TraceSettings *settings)
{
    const Render *render = batcher->render;
    /* Only the exact tracer guesses back faces. Where that is disproved, the main frame has the first say. */
    for (int guess = 1; render->params->tracer == TRACER_EXACT && guess <= BACKFACE_GUESSES; guess++) {
        ask_each_view(batcher, batch, "disprove_backfaces");
        trace_view(batcher, batch, settings, SOURCE_MAIN, guess < BACKFACE_GUESSES);
    }
    for (int source = SOURCE_FIRST_VIEW; source < MAX_SOURCES; source++)
        if (render->frames[source].depths)
            trace_view(batcher, batch, settings, source, false);
    if (params_want_light(render->params) && render->params->fill)
        ask_each_view(batcher, batch, "mark_clear");
}

static void find_hits(const Batcher *batcher, const Batch *batch, bool to_lights)
{
    Render *render = batcher->render;
    TraceSettings settings = settings_for(batcher, to_lights);
    for (int source = 0; source <= SOURCE_SECOND_LAYER; source++)
        if (render->frames[source].depths)
            LAUNCH(render->compute, tracer_of(render)->file, "trace", streams_of(batcher, batch), 1,
                   FRAME_ARGS(frame, render->frames[source]), ARG(source, source), ARG(settings, settings),
                   ARG(batch, *batch), ARG(rays, batcher->rays), ARG(hits, batcher->hits));
    if (render->view_count)
        go_on_in_views(batcher, batch, &settings);
    compute_lap(render->compute, &render->stats.ms.trace);
    int first_tally = to_lights ? (int)(tally_size(batcher) / sizeof(cl_ulong)) : 0;
    size_t items =
        compute_lanes(render->compute) > 1 ? howmany(batch->ray_count, TALLY_TILES * TILE_RAYS) : batch->ray_count;
    LAUNCH(render->compute, CORE, "count_outcomes", items, 1, ARG(batch, *batch), ARG(hits, batcher->hits),
           ARG(tallies, batcher->tallies), ARG(first_tally, first_tally));
}

/* Traces shadow rays, for the films that go at least this many bounces deep. */
static void add_lights(Batcher batcher, cl_mem rays, const Batch *batch, int bounces, bool to_lamps)
{
    batcher.rays = rays;
    find_hits(&batcher, batch, true);
    for (int i = 0; i < FILM_COUNT; i++) {
        const Film *film = &batcher.integral->films[i];
        if (film->bounces >= bounces && (film->integrator.has_lamps || !to_lamps))
            LAUNCH(batcher.render->compute, CORE, "add_lights", packets_of(&batcher, batch), 1,
                   FRAME_ARGS(frame, film->frame), FILL_ARGS(film->fill), ARG(batch, *batch),
                   ARG(integrator, film->integrator), ARG(shading, batcher.render->shading), ARG(rays, batcher.rays),
                   ARG(hits, batcher.hits), ARG(lights, batcher.films[i].lights));
    }
}

static int most_bounces(const Integral *integral)
{
    return MAX(integral->films[FILM_PLAIN].bounces, integral->films[FILM_COMPOSITE].bounces);
}

static void shade_hits(const Batcher *batcher, const Batch *batch)
{
    Render *render = batcher->render;
    const Integral *integral = batcher->integral;
    size_t packets = packets_of(batcher, batch);
    float lamp_level = (float)render->tones.lamp;
    cl_mem lamp_rays =
        integral->integrator.has_lamps && batch->bounce + 1 < most_bounces(integral) ? batcher->lamp_rays : NULL;
    for (int source = SOURCE_MAIN + 1; source < MAX_SOURCES; source++)
        if (render->frames[source].depths)
            LAUNCH(render->compute, CORE, "read_hits", packets, 1, FRAME_ARGS(frame, render->frames[source]),
                   ARG(source, source), ARG(shading, render->shading), ARG(batch, *batch), ARG(rays, batcher->rays),
                   ARG(hits, batcher->hits), ARG(found, batcher->found));
    for (int i = 0; i < FILM_COUNT; i++) {
        const Film *film = &integral->films[i];
        const FilmRecords *records = &batcher->films[i];
        if (batch->bounce >= film->bounces)
            continue;
        cl_mem arrivals = batch->bounce ? batcher->arrivals : records->lights;
        LAUNCH(render->compute, CORE, "shade", packets, 1, FRAME_ARGS(frame, film->frame),
               FRAME_ARGS(other, integral->casting), SKY_ARGS(render->sky), FILL_ARGS(film->fill), ARG(batch, *batch),
               ARG(integrator, film->integrator), ARG(shading, render->shading), ARG(rays, batcher->rays),
               ARG(hits, batcher->hits), ARG(elsewhere, batcher->found), ARG(lights, arrivals));
        /* The last film to read these rays replaces them. */
        int advances = i == FILM_COMPOSITE || batch->bounce >= integral->films[FILM_COMPOSITE].bounces;
        Frame sent = film->frame;
        sent.colors = render->frames->colors;
        if (film->bounces > 1)
            LAUNCH(render->compute, CORE, "bounce", packets, 1, FRAME_ARGS(frame, sent), LAMP_ARGS(render->lights),
                   ARG(shown, film->frame.colors), ARG(lamp_level, lamp_level), ARG(lamp_rays, lamp_rays),
                   ARG(batch, *batch), ARG(integrator, integral->integrator), ARG(advances, advances),
                   ARG(lobe_table, render->lobe_table), ARG(arrivals, arrivals), ARG(lights, records->lights),
                   ARG(bounces, records->bounces), ARG(hits, batcher->hits), ARG(rays, batcher->rays));
    }
    compute_lap(render->compute, &render->stats.ms.shade);
    if (lamp_rays)
        add_lights(*batcher, lamp_rays, batch, batch->bounce + 2, true);
}

static bool samples_lights(const Batcher *batcher)
{
    return most_bounces(batcher->integral) && batcher->render->lights.count && batcher->integral->integrator.scatters;
}

static void make_rays(const Batcher *batcher, const Batch *batch)
{
    Render *render = batcher->render;
    const Integral *integral = batcher->integral;
    float faintest = (float)(FAINT_LIGHT * render->tones.typical);
    cl_mem light_rays = samples_lights(batcher) ? batcher->light_rays : NULL;
    LAUNCH(render->compute, CORE, "make_rays", packets_of(batcher, batch), 1, FRAME_ARGS(frame, integral->casting),
           LIGHT_ARGS(render->lights), ARG(batch, *batch), ARG(integrator, integral->integrator),
           ARG(lobe_table, render->lobe_table), ARG(faintest, faintest), ARG(rays, batcher->rays),
           ARG(light_rays, light_rays));
}

static void sample_lamps(const Batcher *batcher, const Batch *batch)
{
    Render *render = batcher->render;
    const Integral *integral = batcher->integral;
    LAUNCH(render->compute, CORE, "make_lamp_rays", packets_of(batcher, batch), 1, FRAME_ARGS(frame, integral->casting),
           LAMP_ARGS(render->lights), ARG(batch, *batch), ARG(integrator, integral->integrator),
           ARG(lobe_table, render->lobe_table), ARG(rays, batcher->rays));
    add_lights(*batcher, batcher->rays, batch, 1, true);
}

static void accumulate(const Batcher *batcher, const Batch *batch, const Film *film, const FilmRecords *records)
{
    Render *render = batcher->render;
    if (batch->is_list)
        LAUNCH(render->compute, CORE, "accumulate_list", batcher_list_items(batcher, batch), 1,
               ARG(lens, render->frames->lens), ARG(batch, *batch), ARG(composes, film->integrator.composes),
               ARG(counts, records->counts), ARG(cast, batcher->cast), ARG(tile_starts, batcher->tile_starts),
               ARG(rays, batcher->rays), ARG(lights, records->lights), ARG(radiance, film->radiance),
               ARG(guides, film->guides));
    else
        LAUNCH(render->compute, CORE, "accumulate", packets_of(batcher, batch), 1, ARG(lens, render->frames->lens),
               ARG(batch, *batch), ARG(composes, film->integrator.composes), ARG(rays, batcher->rays),
               ARG(lights, records->lights), ARG(radiance, film->radiance), ARG(guides, film->guides));
}

void batcher_run(const Batcher *batcher, Batch batch)
{
    Render *render = batcher->render;
    const Integral *integral = batcher->integral;
    make_rays(batcher, &batch);
    find_hits(batcher, &batch, false);
    bool keeps = integral->keeps_hits && !batch.is_list && !batch.sample;
    if (keeps && render->hits)
        LAUNCH(render->compute, CORE, "keep_hits", packets_of(batcher, &batch), 1, ARG(lens, render->frames->lens),
               ARG(batch, batch), ARG(hits, batcher->hits), ARG(kept, render->hits));
    if (keeps && render->path)
        trace_probe(batcher, &batch);
    for (; batch.bounce < most_bounces(integral); batch.bounce++) {
        if (batch.bounce)
            find_hits(batcher, &batch, false);
        shade_hits(batcher, &batch);
    }
    if (samples_lights(batcher))
        add_lights(*batcher, batcher->light_rays, &batch, 1, false);
    if (batch.bounce && integral->integrator.has_lamps)
        sample_lamps(batcher, &batch);
    for (int i = 0; i < FILM_COUNT; i++)
        if (integral->films[i].radiance)
            accumulate(batcher, &batch, &integral->films[i], &batcher->films[i]);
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
    for (const FilmRecords *film = batcher->films; film < batcher->films + FILM_COUNT; film++) {
        compute_drop(render->compute, film->lights);
        compute_drop(render->compute, film->bounces);
    }
    const cl_mem records[] = {batcher->rays,  batcher->light_rays, batcher->lamp_rays, batcher->hits,
                              batcher->found, batcher->arrivals,   batcher->tallies};
    for (size_t i = 0; i < sizeof records / sizeof(cl_mem); i++)
        compute_drop(render->compute, records[i]);
    for (Frame *frame = render->frames; frame < render->frames + MAX_SOURCES; frame++) {
        compute_drop(render->compute, frame->pyramid);
        frame->pyramid = NULL;
    }
}

/* The studies that a request needs, and the rounds of rays in each. */
#include "render/batch.h"
#include "render/filter.h"
#include "render/lights.h"
#include "render/sky.h"

#include <sys/param.h>

enum { UNFILTERED_SAMPLES = 6, DIFFUSE_SAMPLES = 16 };

/* Part of a study, for progress. */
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

/* Has the device plan a round. Returns the count of rays before each tile, and after the last, modulo 2^32. */
static cl_uint *plan_round(const Batcher *batcher, int round, int tiles, cl_mem entries)
{
    Render *render = batcher->render;
    Compute *compute = render->compute;
    const Study *study = batcher->study;
    Frame frame = render_casting_frame(render);
    int across = howmany(frame.lens.width, TILE_WIDTH);
    Plan plan = {round, across, tiles / across, !study->samples, (float)render->tones.typical};
    cl_mem sums = round == PLAN_REFINE && plan.adapts ? compute_buffer(compute, tiles * sizeof(cl_float4) * 2) : NULL,
           counts = compute_buffer(compute, tiles * sizeof(cl_uint));
    if (sums)
        LAUNCH(compute, CORE, "sum_tiles", tiles, 1, ARG(lens, frame.lens), ARG(plan, plan),
               ARG(radiance, study->radiance), ARG(guides, study->guides), ARG(tile_sums, sums));
    LAUNCH(compute, CORE, "plan_rays", tiles, 1, FRAME_ARGS(frame, frame), ARG(material, study->material),
           ARG(plan, plan), ARG(tile_sums, sums), ARG(radiance, study->radiance), ARG(guides, study->guides),
           ARG(entries, entries), ARG(tile_rays, counts));
    compute_lap(compute, &render->stats.ms.shade);
    cl_uint *starts = pool_take(render->pool, (tiles + 1) * sizeof *starts);
    compute_read(compute, counts, starts + 1, tiles * sizeof *starts);
    starts[0] = 0;
    for (int tile = 0; tile < tiles; tile++)
        starts[tile + 1] += starts[tile];
    compute_drop(compute, sums);
    compute_drop(compute, counts);
    return starts;
}

/* The rays that a plan asks for, so that time follows the pixels that need them. Each is cast as samples `first` up
 * to `end`, counted from the one that the plan gave it. */
static void run_planned(Batcher *batcher, int round, int first, int end, Stretch stretch)
{
    Compute *compute = batcher->render->compute;
    int tiles;
    int first_round = round == PLAN_FIRST;
    Batch batch = first_batch(batcher->render, &tiles);
    cl_mem entries = compute_buffer(compute, (size_t)tiles * TILE_RAYS);
    cl_uint *starts = plan_round(batcher, round, tiles, entries);
    batcher->tile_starts = compute_share(compute, starts, (tiles + 1) * sizeof *starts);
    for (batch.is_list = true; batch.first_tile < tiles; batch.first_tile += batch.tile_count) {
        const cl_uint *own = starts + batch.first_tile;
        batch.tile_count = 1;
        while (batch.first_tile + batch.tile_count < tiles &&
               own[batch.tile_count + 1] - *own <= (cl_uint)batcher->most_rays)
            batch.tile_count++;
        batch.ray_count = (int)(own[batch.tile_count] - *own);
        if (batch.ray_count)
            LAUNCH(compute, CORE, "list_rays", batch.tile_count, 1, ARG(batch, batch), ARG(first_round, first_round),
                   ARG(entries, entries), ARG(tile_starts, batcher->tile_starts), ARG(rays, batcher->rays));
        for (batch.sample = first; batch.ray_count && batch.sample < end; batch.sample++) {
            batcher_run(batcher, batch);
            tell_progress(batcher->render, stretch,
                          (batch.first_tile + batch.tile_count * (batch.sample - first + 1.0) / (end - first)) / tiles);
        }
    }
    compute_drop(compute, batcher->tile_starts);
    compute_drop(compute, entries);
}

static void run_rounds(Batcher *batcher)
{
    const Render *render = batcher->render;
    const Study *study = batcher->study;
    Stretch first = {0, 1.0 / MAX(study->samples, 2)}, rest = {first.length, 1 - first.length};
    if (!study->radiance || render->params->trace.half_resolution) {
        run_dense(batcher, study->samples, (Stretch){0, 1});
        return;
    }
    if (batcher->keeps_hits || (study->samples && !render->frames->mask))
        run_dense(batcher, 1, first);
    else
        run_planned(batcher, PLAN_FIRST, 0, 1, first);
    if (study->samples > 1)
        run_planned(batcher, PLAN_EVEN, 1, study->samples, rest);
    if (!study->samples || study->material.antialiases)
        run_planned(batcher, PLAN_REFINE, 0, 1, study->samples > 1 ? (Stretch){1, 0} : rest);
}

/* 0 leaves it to each pixel, which needs the filter to fill those without a ray. */
static int samples_for(const Params *params, const Material *material)
{
    if (!material->scatters || material->cone)
        return 1;
    return (int)param_or(params->samples, IS_DIFFUSE(params->effect)                          ? DIFFUSE_SAMPLES
                                          : !params->denoise || params->trace.half_resolution ? UNFILTERED_SAMPLES
                                                                                              : 0);
}

static void begin_study(Render *render, Study *study)
{
    const Params *params = render->params;
    Material *material = &study->material;
    *material = render->material;
    material->composes = study == &render->composite;
    material->has_catchers = material->composes && render->tones.has_catchers && !IS_DIFFUSE(params->effect);
    /* `reflection` is as sharp as the frame: one that was sampled at its pixels' centres stays so. */
    material->antialiases = !IS_DIFFUSE(params->effect) && !params->trace.half_resolution &&
                            (material->composes || render->gbuffer->mix_count);
    study->samples = samples_for(params, material);
    /* Noise falls as the root of the samples. Half of that gain is spent on a narrower filter. */
    material->filter_share /= sqrtf(sqrtf(fmaxf((float)study->samples / 4, 1)));
    sky_prepare(render, study);
    lights_prepare(render, study);
    study->radiance = render_new_image(render);
    study->guides = render_new_image(render);
}

static bool run_study(Render *render, Study *study, bool is_shaded, bool keeps_hits, Problem *problem)
{
    if (is_shaded)
        begin_study(render, study);
    compute_lap(render->compute, &render->stats.ms.prepare);
    if (!compute_finish(render->compute, problem))
        return false;
    Batcher batcher = batcher_open(render, study, keeps_hits);
    if (render->mirror_hits)
        batcher.kept = render->mirror_hits;
    compute_lap(render->compute, &render->stats.ms.trace);
    run_rounds(&batcher);
    batcher_close(&batcher);
    lights_release(render, study);
    if (is_shaded)
        filter_study(render, study);
    render->stages_done++;
    return compute_finish(render->compute, problem);
}

/* Viewpoints are chosen by mirror rays, which stand for their lobes. It is the last study. */
static bool find_mirror_hits(Render *render, Problem *problem)
{
    Study mirrors = {.material = render->material, .samples = 1};
    mirrors.material.cone = true;
    size_t size = frame_pixels(render->frames) * sizeof(cl_float4);
    /* Zeroed, since half resolution skips pixels. */
    render->mirror_hits = compute_lend(render->compute, pool_take_zeroed(render->pool, size), size);
    return run_study(render, &mirrors, false, true, problem);
}

bool render_trace(Render *render, Problem *problem)
{
    const Params *params = render->params;
    if (params_want_output(params, OUTPUT_HIT_UV) || params_want_output(params, OUTPUT_OUTCOME) ||
        params_want_output(params, OUTPUT_STEPS))
        render->hits = render_new_image(render);
    if (params_want_output(params, OUTPUT_RAY_PATH) || params_want_output(params, OUTPUT_RAY_OVERLAY))
        render->path = compute_buffer(render->compute, PATH_POINTS * sizeof(cl_float4));
    /* Half resolution fills skipped hits by the guides, which only a shaded study has. */
    bool composite = params_want_composite(params), halved = params->trace.half_resolution;
    bool light = params_want_output(params, OUTPUT_REFLECTION) ||
                 (!composite && (halved || params_want_output(params, OUTPUT_CONFIDENCE)));
    /* Hits are those of each pixel's first sample. A study that casts it anyway keeps them on the way. */
    bool shares_hits = (light || composite) && (halved || samples_for(params, &render->material)),
         wants_hits = render->hits || render->path;
    bool hits_alone = wants_hits && !shares_hits, viewpoints = params_want_output(params, OUTPUT_VIEWPOINTS);
    render->stage_count = light + composite + hits_alone + viewpoints;
    Study hits = {.material = render->material, .samples = 1};
    return (!hits_alone || run_study(render, &hits, false, true, problem)) &&
           (!light || run_study(render, &render->light, true, wants_hits && shares_hits, problem)) &&
           (!composite || run_study(render, &render->composite, true, wants_hits && shares_hits && !light, problem)) &&
           (!viewpoints || find_mirror_hits(render, problem));
}

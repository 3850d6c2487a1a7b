#include "gbuffer/outlines/outlines.h"

#include "base/parallel.h"
#include "gbuffer/convert/depth_repair.h"
#include "gbuffer/convert/normals.h"
#include "gbuffer/outlines/coverage.h"
#include "gbuffer/outlines/purify.h"

#include <string.h>
#include <sys/param.h>

typedef struct {
    Surfaces frame;
    const RankPair *ranks;
    Filtering filtering;
    int32_t *places; /* for each pixel: 0, or one more than the place of its mix */
    size_t *row_starts;
    Mix *mixes;
    MixPlace *pixels;
    Pure *pure; /* for each mix */
} Unmixing;

/* A mask that no proxy has is that of a third surface, which matters more than the second. */
static bool misses_the_mask(const Surfaces *frame, long pixel, const Sides *sides)
{
    return frame->mask &&
           frame->mask[pixel] > MAX(frame->mask[sides->proxies[0]], frame->mask[sides->proxies[1]]) + 0.02F;
}

/* A pixel that one object fills can only be shared within that object. */
static bool contradicts_ranks(const RankPair *ranks, long pixel, const Sides *sides)
{
    return ranks && ranks[pixel].rank[0].coverage > WHOLE_COVERAGE &&
           ranks[sides->proxies[0]].rank[0].id != ranks[sides->proxies[1]].rank[0].id;
}

static bool find_sides(const Unmixing *job, long x, long y, bool is_near_break, Sides *sides)
{
    const Surfaces *frame = &job->frame;
    long pixel = y * frame->width + x;
    if (job->ranks && coverage_sides_by_ranks(frame, job->ranks, x, y, sides) && !misses_the_mask(frame, pixel, sides))
        return true;
    bool partly_masked = job->filtering.mask && frame->mask[pixel] > 0 && frame->mask[pixel] < 1;
    if (!is_near_break)
        return false;
    return (blends_find_sides(frame, job->filtering, x, y, sides) && !misses_the_mask(frame, pixel, sides) &&
            !contradicts_ranks(job->ranks, pixel, sides)) ||
           (partly_masked && coverage_sides_by_mask(frame, x, y, sides)) || blends_find_glow(frame, x, y, sides);
}

static void share_color(const Surfaces *frame, Mix *mix)
{
    for (int c = 0; c < 3; c++) {
        float first = mix->coverage * fabsf(frame->colors[4L * mix->proxies[0] + c]),
              whole = first + (1 - mix->coverage) * fabsf(frame->colors[4L * mix->proxies[1] + c]);
        mix->color_share[c] = whole > 0 ? first / whole : mix->coverage;
    }
}

/* In a crease the renderer's own mean is the steadier. Elsewhere it would depend on which side is inside out. */
static Vec3 mean_normal(const Surfaces *frame, long pixel, const Mix *mix)
{
    Vec3 sum = {0, 0, 0};
    bool is_inside_out = false;
    for (int side = 0; side < 2; side++) {
        long proxy = mix->proxies[side];
        Vec3 normal = vec3_load(frame->normals + 4 * proxy);
        bool faces_away = vec3_dot(normal, surface_sight(frame, proxy)) > 0;
        double share = side ? 1 - mix->coverage : mix->coverage;
        sum = vec3_add(sum, vec3_scale(normal, faces_away ? -share : share));
        is_inside_out |= faces_away;
    }
    bool is_crease = surface_gap(frame, mix->proxies[0], mix->proxies[1]) <= SILHOUETTE_GAP;
    return is_inside_out || !is_crease ? vec3_unit(sum) : vec3_load(frame->normals + 4 * pixel);
}

static void count_rows(void *context, size_t begin, size_t end)
{
    const Unmixing *job = context;
    Sides sides;
    for (long y = (long)begin; y < (long)end; y++) {
        int32_t count = 0, *places = job->places + y * job->frame.width;
        blends_mark_breaks(&job->frame, y, places);
        for (long x = 0; x < job->frame.width; x++) {
            bool may_be_shared =
                places[x] || (job->ranks && job->ranks[y * job->frame.width + x].rank[0].coverage <= WHOLE_COVERAGE);
            places[x] = may_be_shared && find_sides(job, x, y, places[x], &sides) ? ++count : 0;
        }
        job->row_starts[y + 1] = count;
    }
}

static void describe_rows(void *context, size_t begin, size_t end)
{
    const Unmixing *job = context;
    Sides sides;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, pixel = y * job->frame.width; x < job->frame.width; x++, pixel++) {
            if (!job->places[pixel] || !find_sides(job, x, y, true, &sides))
                continue;
            job->places[pixel] += (int32_t)job->row_starts[y];
            Mix *mix = &job->mixes[job->places[pixel] - 1];
            *mix = (Mix){.proxies = {(int)sides.proxies[0], (int)sides.proxies[1]}, .coverage = sides.coverage};
            memcpy(mix->color, job->frame.colors + 4 * pixel, sizeof mix->color);
            share_color(&job->frame, mix);
            vec3_store(mix->normal, mean_normal(&job->frame, pixel, mix));
            job->pixels[job->places[pixel] - 1] = (MixPlace){(int32_t)pixel, (int32_t)pixel};
        }
}

static void purify_mixes(void *context, size_t begin, size_t end)
{
    const Unmixing *job = context;
    for (size_t i = begin; i < end; i++)
        job->pure[i] = purify(&job->frame, job->filtering, job->pixels[i].pixel, &job->mixes[i]);
}

static void apply(const Unmixing *job, GBuffer *gbuffer, size_t pixel)
{
    static const PassId materials[] = {PASS_ROUGHNESS,       PASS_METALLIC,        PASS_SPECULAR,
                                       PASS_ALBEDO,          PASS_SPECULAR_DIRECT, PASS_SPECULAR_INDIRECT,
                                       PASS_SPECULAR_ALBEDO, PASS_DIFFUSE_DIRECT};
    const Pure *pure = &job->pure[job->places[pixel] - 1];
    memcpy(gbuffer->passes[PASS_COLOR] + 4 * pixel, pure->color, sizeof pure->color);
    memcpy(gbuffer->passes[PASS_NORMAL] + 4 * pixel, pure->surface, sizeof pure->surface);
    gbuffer->passes[PASS_DEPTH][pixel] = pure->surface[3];
    /* An impure proxy is some pixel's source, so it keeps its own. */
    if (pure->is_source)
        return;
    for (size_t i = 0; i < sizeof materials / sizeof *materials; i++) {
        float *pass = gbuffer->passes[materials[i]];
        size_t floats = pass_table[materials[i]].kind == PASS_KIND_SCALAR ? 1 : 4;
        if (pass)
            memmove(pass + floats * pixel, pass + floats * pure->source, floats * sizeof(float));
    }
    job->pixels[job->places[pixel] - 1].source = pure->source;
}

/* Whether a shared pixel has become the surface that `proxy` shows. */
static bool now_holds(const Unmixing *job, long pixel, long proxy)
{
    const Surfaces *frame = &job->frame;
    const Pure *pure = &job->pure[job->places[pixel] - 1];
    return pure->side >= 0 && !pure->is_source && surface_gap(frame, pure->source, proxy) < 1 &&
           vec3_dot(vec3_load(frame->normals + 4L * pure->source), vec3_load(frame->normals + 4 * proxy)) > 0.9 &&
           (!frame->mask || fabsf(frame->mask[pure->source] - frame->mask[proxy]) < 0.1F) &&
           (!job->ranks || job->ranks[pure->source].rank[0].id == job->ranks[proxy].rank[0].id);
}

static float own_coverage(const Unmixing *job, long pixel)
{
    float first = job->mixes[job->places[pixel] - 1].coverage;
    return job->pure[job->places[pixel] - 1].side ? 1 - first : first;
}

/* Once shared pixels hold one surface each, they are nearer proxies than the pure ones. That matters at a rim, where
 * a reflection changes fastest. */
static void bring_proxies_close(const Unmixing *job, long pixel)
{
    long width = job->frame.width, x = pixel % width, y = pixel / width;
    Mix *mix = &job->mixes[job->places[pixel] - 1];
    const Pure *own = &job->pure[job->places[pixel] - 1];
    for (int side = 0; side < 2; side++) {
        long best = own->side == side && !own->is_source ? pixel : mix->proxies[side];
        float least = INFINITY;
        /* Of the neighbours that hold the surface, the one that it covers least is the most like this pixel. */
        for (long row = MAX(y - 1, 0); best != pixel && row <= MIN(y + 1, job->frame.height - 1); row++)
            for (long next = row * width + MAX(x - 1, 0); next <= row * width + MIN(x + 1, width - 1); next++)
                if (next != pixel && job->places[next] && own_coverage(job, next) < least &&
                    now_holds(job, next, mix->proxies[side])) {
                    least = own_coverage(job, next);
                    best = next;
                }
        mix->proxies[side] = (int)best;
    }
}

static void close_in_on_mixes(void *context, size_t begin, size_t end)
{
    const Unmixing *job = context;
    for (size_t i = begin; i < end; i++)
        bring_proxies_close(job, job->pixels[i].pixel);
}

static void settle(Unmixing *job, GBuffer *gbuffer)
{
    for (const Mix *mix = job->mixes; mix < job->mixes + gbuffer->mix_count; mix++)
        for (int side = 0; side < 2; side++)
            if (job->places[mix->proxies[side]])
                job->pure[job->places[mix->proxies[side]] - 1].is_source = true;
    parallel_for(gbuffer->mix_count, PIXEL_GRAIN / 16, close_in_on_mixes, job);
    for (size_t i = 0; i < gbuffer->mix_count; i++)
        apply(job, gbuffer, job->pixels[i].pixel);
}

void outlines_unmix(GBuffer *gbuffer, const RankPair *ranks, bool normals_are_derived, Pool *pool)
{
    Window window = gbuffer->framing.data;
    DepthImage depth = {gbuffer->passes[PASS_DEPTH], &gbuffer->camera.lens, window};
    Unmixing job = {.frame = surfaces_of(gbuffer, gbuffer->passes[PASS_MASK]), .ranks = ranks};
    job.filtering = blends_find_filtering(&job.frame);
    /* Smoothing rough depth rounds its creases, which is no sign of a pixel filter. */
    job.filtering.normals &= !normals_are_derived || job.filtering.depth;
    if (!ranks && !job.filtering.normals && !job.filtering.colors && !job.filtering.mask) {
        normals_orient(gbuffer->passes[PASS_NORMAL], &depth);
        return;
    }
    job.places = pool_take(pool, window_pixels(window) * sizeof *job.places);
    job.row_starts = pool_take_zeroed(pool, (window.height + 1) * sizeof *job.row_starts);
    parallel_rows(window.width, window.height, count_rows, &job);
    for (int y = 0; y < window.height; y++)
        job.row_starts[y + 1] += job.row_starts[y];
    gbuffer->mix_count = job.row_starts[window.height];
    job.mixes = pool_take(pool, gbuffer->mix_count * sizeof *job.mixes);
    job.pure = pool_take(pool, gbuffer->mix_count * sizeof *job.pure);
    job.pixels = gbuffer->mix_pixels = pool_take(pool, gbuffer->mix_count * sizeof *job.pixels);
    parallel_rows(window.width, window.height, describe_rows, &job);
    /* Coverage is read from the normals as the renderer averaged them, but a surface is carried on by its true side. */
    normals_orient(gbuffer->passes[PASS_NORMAL], &depth);
    parallel_for(gbuffer->mix_count, PIXEL_GRAIN / 16, purify_mixes, &job);
    settle(&job, gbuffer);
    pool_give_back(pool, job.pure);
    /* Depth may still float where three surfaces meet, or a thing is too thin to have sides. */
    if (job.filtering.depth) {
        depth_sharpen_edges(gbuffer->passes[PASS_DEPTH], window, &gbuffer->camera.lens, pool);
        for (size_t i = 0; i < window_pixels(window); i++) {
            float *surface = gbuffer->passes[PASS_NORMAL] + 4 * i;
            surface[3] = gbuffer->passes[PASS_DEPTH][i];
            if (!(surface[3] < SKY_DEPTH))
                surface[0] = surface[1] = surface[2] = 0;
        }
    }
    gbuffer->mixes = gbuffer->mix_count ? job.mixes : NULL;
    gbuffer->mix_places = gbuffer->mix_count ? job.places : NULL;
}

#include "gbuffer/outlines/outlines.h"

#include "base/parallel.h"
#include "gbuffer/outlines/blends.h"
#include "gbuffer/outlines/coverage.h"

#include <string.h>
#include <sys/param.h>

typedef struct {
    Surfaces frame;
    const RankPair *ranks;
    Filtering filtering;
    int32_t *places; /* for each pixel: 0, or one more than the place of its mix */
    size_t *row_starts;
    Mix *mixes;
    float (*pure)[8]; /* for each mix, the colour and then the normal and depth that its pixel is to take */
} Unmixing;

/* A mask that no donor has is that of a third surface, which matters more than the second. */
static bool misses_the_mask(const Surfaces *frame, long pixel, const Sides *sides)
{
    return frame->mask &&
           frame->mask[pixel] > MAX(frame->mask[sides->donors[0]], frame->mask[sides->donors[1]]) + 0.02F;
}

static bool find_sides(const Unmixing *job, long x, long y, Sides *sides)
{
    const Surfaces *frame = &job->frame;
    long pixel = y * frame->width + x;
    if (job->ranks && coverage_sides_by_ranks(frame, job->ranks, x, y, sides) && !misses_the_mask(frame, pixel, sides))
        return true;
    bool partly_masked = job->filtering.mask && frame->mask[pixel] > 0 && frame->mask[pixel] < 1;
    if (!blends_near_break(frame, x, y))
        return false;
    return (blends_find_sides(frame, job->filtering, x, y, sides) && !misses_the_mask(frame, pixel, sides)) ||
           (partly_masked && coverage_sides_by_mask(frame, x, y, sides));
}

/* The pixel's own mask is dealt out to the donors that are masked. A high power ignores an impure donor's trace. */
static void deal_mask(const Surfaces *frame, long pixel, Mix *mix)
{
    const float coverages[2] = {mix->coverage, 1 - mix->coverage};
    float masks[2], weights[2];
    for (int side = 0; side < 2; side++) {
        masks[side] = surface_is_sky(frame, mix->donors[side]) ? 0 : frame->mask ? frame->mask[mix->donors[side]] : 1;
        weights[side] = coverages[side] * masks[side] * masks[side] * masks[side] * masks[side];
    }
    float most = (masks[0] > 0) * coverages[0] + (masks[1] > 0) * coverages[1];
    float total = MIN(frame->mask ? MAX(frame->mask[pixel], MIN(masks[0], masks[1])) : 1, most);
    for (int side = 0; side < 2; side++)
        mix->amounts[side] = weights[side] > 0 ? total * weights[side] / (weights[0] + weights[1]) : 0;
}

/* The depth of a donor's tangent plane at a pixel. Near a rim it runs away, so it is held close to the donor's. */
static float depth_beside(const Surfaces *frame, long donor, long pixel)
{
    enum { MOST_FOOTPRINTS = 24 };
    double depth = frame->depths[donor], reach = MOST_FOOTPRINTS * lens_footprint(frame->lens, depth);
    long row = pixel / frame->width;
    double x = (double)(pixel % frame->width) + 0.5, y = (double)row + 0.5;
    Vec3 normal = vec3_load(frame->normals + 4 * donor), level = lens_unproject(frame->lens, x, y, depth);
    double change = vec3_dot(normal, vec3_sub(surface_point(frame, donor), level)) /
                    vec3_dot(normal, vec3_sub(lens_unproject(frame->lens, x, y, depth + 1), level));
    return (float)(depth + (isfinite(change) ? fmax(fmin(change, reach), -fmin(reach, depth / 2)) : 0));
}

/* The pixel becomes the surface that its depth lies on, or where it floats between them the one that covers more. */
static void purify(const Unmixing *job, long pixel, const Mix *mix, float pure[8])
{
    const Surfaces *frame = &job->frame;
    const float *depths = frame->depths, *colors = frame->colors;
    const double gaps[2] = {surface_gap(frame, pixel, mix->donors[0]), surface_gap(frame, pixel, mix->donors[1])};
    bool apart = surface_gap(frame, mix->donors[0], mix->donors[1]) > SILHOUETTE_GAP;
    bool floats = job->filtering.depth && MIN(gaps[0], gaps[1]) > 0.25 && MAX(gaps[0], gaps[1]) < INFINITY;
    int side = floats ? mix->coverage < 0.5F : gaps[1] < gaps[0];
    long owner = mix->donors[side], other = mix->donors[!side];
    float share = side ? 1 - mix->coverage : mix->coverage;
    /* Where the surfaces touch, a ray sees them side by side as the camera does, and the blend is right for it. */
    bool splits = apart && (floats || (gaps[side] < 2 * SILHOUETTE_GAP && gaps[!side] > SILHOUETTE_GAP / 2));
    for (int c = 0; c < 4; c++) {
        float own = colors[4 * owner + c], blend = share * own + (1 - share) * colors[4 * other + c];
        /* A ratio keeps the pixel's detail. It is bounded, since the coverage may be a little off. */
        float ratio = blend > 0 && own >= 0 ? colors[4 * pixel + c] / blend : 1;
        pure[c] = !splits ? colors[4 * pixel + c] : c == 3 ? own : own * MIN(MAX(ratio, 0.5F), 1.5F);
    }
    bool turns = job->filtering.normals && !surface_is_sky(frame, pixel) && !surface_is_sky(frame, owner);
    memcpy(pure + 4, frame->normals + 4 * (turns ? owner : pixel), 3 * sizeof(float));
    pure[7] = floats ? depth_beside(frame, owner, pixel) : depths[pixel];
}

static void count_rows(void *context, size_t begin, size_t end)
{
    const Unmixing *job = context;
    Sides sides;
    for (long y = (long)begin; y < (long)end; y++) {
        int32_t count = 0;
        for (long x = 0; x < job->frame.width; x++)
            job->places[y * job->frame.width + x] = find_sides(job, x, y, &sides) ? ++count : 0;
        job->row_starts[y + 1] = count;
    }
}

static void describe_rows(void *context, size_t begin, size_t end)
{
    const Unmixing *job = context;
    Sides sides;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, pixel = y * job->frame.width; x < job->frame.width; x++, pixel++) {
            if (!job->places[pixel] || !find_sides(job, x, y, &sides))
                continue;
            job->places[pixel] += (int32_t)job->row_starts[y];
            Mix *mix = &job->mixes[job->places[pixel] - 1];
            *mix = (Mix){.donors = {(int)sides.donors[0], (int)sides.donors[1]}, .coverage = sides.coverage};
            memcpy(mix->color, job->frame.colors + 4 * pixel, sizeof mix->color);
            deal_mask(&job->frame, pixel, mix);
            purify(job, pixel, mix, job->pure[job->places[pixel] - 1]);
        }
}

static void apply(const Unmixing *job, GBuffer *gbuffer)
{
    for (size_t pixel = 0; pixel < window_pixels(gbuffer->framing.data); pixel++) {
        if (!job->places[pixel])
            continue;
        const float *pure = job->pure[job->places[pixel] - 1];
        memcpy(gbuffer->passes[PASS_COLOR] + 4 * pixel, pure, 4 * sizeof(float));
        memcpy(gbuffer->passes[PASS_NORMAL] + 4 * pixel, pure + 4, 4 * sizeof(float));
        gbuffer->passes[PASS_DEPTH][pixel] = pure[7];
    }
    for (const Mix *mix = job->mixes; mix < job->mixes + gbuffer->mix_count; mix++)
        for (int side = 0; side < 2; side++)
            job->places[mix->donors[side]] = -abs(job->places[mix->donors[side]]);
}

void outlines_unmix(GBuffer *gbuffer, const RankPair *ranks, Pool *pool)
{
    Window window = gbuffer->framing.data;
    Unmixing job = {.frame = {gbuffer->passes[PASS_DEPTH], gbuffer->passes[PASS_NORMAL], gbuffer->passes[PASS_COLOR],
                              gbuffer->passes[PASS_MASK], &gbuffer->camera.lens, gbuffer->depth_error, window.width,
                              window.height},
                    .ranks = ranks};
    job.filtering = blends_find_filtering(&job.frame);
    if (!ranks && !job.filtering.normals && !job.filtering.colors && !job.filtering.mask)
        return;
    job.places = pool_take(pool, window_pixels(window) * sizeof *job.places);
    job.row_starts = pool_take_zeroed(pool, (window.height + 1) * sizeof *job.row_starts);
    parallel_rows(window.width, window.height, count_rows, &job);
    for (int y = 0; y < window.height; y++)
        job.row_starts[y + 1] += job.row_starts[y];
    gbuffer->mix_count = job.row_starts[window.height];
    job.mixes = pool_take(pool, gbuffer->mix_count * sizeof *job.mixes);
    job.pure = pool_take(pool, gbuffer->mix_count * sizeof *job.pure);
    parallel_rows(window.width, window.height, describe_rows, &job);
    apply(&job, gbuffer);
    pool_give_back(pool, job.pure);
    gbuffer->mixes = gbuffer->mix_count ? job.mixes : NULL;
    gbuffer->mix_places = gbuffer->mix_count ? job.places : NULL;
}

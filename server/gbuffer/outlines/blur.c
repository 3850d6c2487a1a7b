#include "gbuffer/outlines/blur.h"

#include "base/parallel.h"
#include "base/wide.h"
#include "gbuffer/outlines/coverage.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* In pixels: what ramp_at() reads on a sharp frame, from a pixel filter of 1.5 and its own differences. */
#define SHARP_SIGMA 0.8F

/* A frame is blurred if some object is, by this many pixels: a wider pixel filter alone gives less. */
#define LEAST_BLUR 1.0F

/* An object's blur along an axis is the median of at least so many ramps. */
enum { LEAST_RAMPS = 12, MOST_RAMPS = 1 << 16 };

typedef struct {
    uint32_t id;
    int axis;
    float sigma;
} Ramp;

typedef struct {
    uint32_t id;
    float sigmas[2];
} ObjectBlur;

typedef struct {
    GBuffer *frame;
    const RankPair *ranks;
    long width, height;
    const ObjectBlur *objects;
    size_t object_count;
    float *depths;
} Blurring;

static long pixel_near(const Blurring *job, long x, long y)
{
    return MIN(MAX(y, 0), job->height - 1) * job->width + MIN(MAX(x, 0), job->width - 1);
}

static float coverage_near(const Blurring *job, uint32_t id, long x, long y)
{
    return rank_coverage(&job->ranks[pixel_near(job, x, y)], id);
}

/* A Gaussian edge has the slope 1.6 c (1 - c) / sigma around its middle. It counts for the nearer of its two objects,
 * and only if it really rises from one to the other, as that of leaves or hair does not. */
static bool ramp_at(const Blurring *job, long x, long y, Ramp *ramp)
{
    const RankPair *pair = &job->ranks[y * job->width + x];
    uint32_t id = pair->rank[0].id;
    float own = pair->rank[0].coverage;
    if (own < 0.3F || own > 0.7F)
        return false;
    float across = (coverage_near(job, id, x + 1, y) - coverage_near(job, id, x - 1, y)) / 2,
          down = (coverage_near(job, id, x, y + 1) - coverage_near(job, id, x, y - 1)) / 2,
          slope = hypotf(across, down), sigma = 1.6F * own * (1 - own) / fmaxf(slope, 1e-6F);
    if (sigma > MOST_BLUR)
        return false;
    long dx = lroundf(across / slope * (2 * sigma + 1)), dy = lroundf(down / slope * (2 * sigma + 1));
    if (coverage_near(job, id, x + dx, y + dy) < 0.8F || coverage_near(job, id, x - dx, y - dy) > 0.2F)
        return false;
    const float *depths = job->frame->passes[PASS_DEPTH];
    float inside = depths[pixel_near(job, x + dx, y + dy)], outside = depths[pixel_near(job, x - dx, y - dy)];
    bool is_nearer = inside < outside;
    long away = is_nearer ? 3 : -3;
    /* A floor that runs up to what stands on it is nearer there, but has no outline of its own. */
    if (fabsf(inside - outside) <
            3 * fabsf(depths[pixel_near(job, x + away * dx, y + away * dy)] - MIN(inside, outside)) &&
        coverage_near(job, pair->rank[!is_nearer].id, x + away * dx, y + away * dy) > 0.5F)
        return false;
    *ramp = (Ramp){is_nearer ? id : pair->rank[1].id, fabsf(down) > fabsf(across), sigma};
    return ramp->id;
}

static int by_object_axis_and_sigma(const void *first, const void *second)
{
    const Ramp *a = first, *b = second;
    if (a->id != b->id)
        return a->id < b->id ? -1 : 1;
    return a->axis != b->axis ? a->axis - b->axis : (a->sigma > b->sigma) - (a->sigma < b->sigma);
}

static int by_id(const void *id, const void *object)
{
    uint32_t a = *(const uint32_t *)id, b = ((const ObjectBlur *)object)->id;
    return (a > b) - (a < b);
}

/* Rows come in a scattered order, so that a full list still has the whole frame's ramps. */
static size_t list_ramps(const Blurring *job, Ramp *ramps)
{
    enum { INTERLACE = 16 };
    size_t count = 0;
    for (long pass = 0; pass < INTERLACE; pass++)
        for (long y = pass * 7 % INTERLACE; y < job->height; y += INTERLACE)
            for (long x = 0; x < job->width && count < MOST_RAMPS; x++)
                count += ramp_at(job, x, y, &ramps[count]);
    qsort(ramps, count, sizeof *ramps, by_object_axis_and_sigma);
    return count;
}

static void paint_blur(void *context, size_t begin, size_t end)
{
    const Blurring *job = context;
    for (size_t pixel = begin; pixel < end; pixel++) {
        const RankPair *pair = &job->ranks[pixel];
        if (pixel > begin && pair->rank[0].id == pair[-1].rank[0].id && !(pair->rank[1].coverage > 0) &&
            !(pair[-1].rank[1].coverage > 0)) {
            job->frame->blur[pixel] = job->frame->blur[pixel - 1];
            continue;
        }
        const ObjectBlur *object = bsearch(&pair->rank[0].id, job->objects, job->object_count, sizeof *object, by_id),
                         *other = bsearch(&pair->rank[1].id, job->objects, job->object_count, sizeof *other, by_id);
        job->frame->blur[pixel] =
            (PixelBlur){object ? object->sigmas[0] : 0, object ? object->sigmas[1] : 0, (float)(pair->rank[0].id >> 8),
                        other && pair->rank[1].coverage > 0 ? MAX(other->sigmas[0], other->sigmas[1]) : 0};
        PixelBlur *blur = &job->frame->blur[pixel];
        blur->outline = MAX(blur->outline, MAX(blur->across, blur->down));
    }
}

void blur_measure(GBuffer *gbuffer, const RankPair *ranks, Pool *pool)
{
    Window window = gbuffer->framing.data;
    Ramp *ramps = pool_take(pool, MOST_RAMPS * sizeof *ramps);
    ObjectBlur *objects = pool_take_zeroed(pool, MOST_RAMPS / LEAST_RAMPS * sizeof *objects);
    Blurring job = {gbuffer, ranks, window.width, window.height, .objects = objects};
    float widest = 0;
    for (size_t count = list_ramps(&job, ramps), first = 0, end = 0; first < count; first = end) {
        while (end < count && ramps[end].id == ramps[first].id && ramps[end].axis == ramps[first].axis)
            end++;
        const Ramp *median = &ramps[(first + end) / 2];
        if (end - first < LEAST_RAMPS)
            continue;
        if (!job.object_count || objects[job.object_count - 1].id != median->id)
            objects[job.object_count++].id = median->id;
        float sigma = sqrtf(fmaxf(median->sigma * median->sigma - SHARP_SIGMA * SHARP_SIGMA, 0));
        objects[job.object_count - 1].sigmas[median->axis] = sigma;
        widest = MAX(widest, sigma);
    }
    if (widest > LEAST_BLUR) {
        gbuffer->widest_blur = widest;
        gbuffer->blur = pool_take(pool, window_pixels(window) * sizeof *gbuffer->blur);
        parallel_for(window_pixels(window), PIXEL_GRAIN, paint_blur, &job);
    }
    pool_give_back(pool, ramps);
    pool_give_back(pool, objects);
}

enum { WINDOW_REACH = 3, WINDOW_TAPS = (2 * WINDOW_REACH + 1) * (2 * WINDOW_REACH + 1) };

/* Depths within this share of each other are taken for one object's. */
#define SAME_OBJECT 0.04F

/* The taps, padded to whole vectors. */
enum { VOTE_SLOTS = roundup(WINDOW_TAPS, 8) };

WIDE static void count_votes(const float *restrict depths, const float *restrict weights, float *restrict votes)
{
    memset(votes, 0, VOTE_SLOTS * sizeof *votes);
    for (int voter = 0; voter < WINDOW_TAPS; voter++) {
        const float depth = depths[voter], weight = weights[voter];
        for (int i = 0; i < VOTE_SLOTS; i++)
            votes[i] += fabsf(depth - depths[i]) < SAME_OBJECT * depths[i] ? weight : 0;
    }
}

/* A pixel's depth is an object's as often as that covers it. So of the depths around, that object's is the one whose
 * pixels it covers most; and a plane through those pixels has it at the middle. */
static float undithered(const Blurring *job, long x, long y)
{
    const float *depths = job->frame->passes[PASS_DEPTH];
    long pixel = y * job->width + x, step = 1 + (long)(job->frame->blur[pixel].outline / WINDOW_REACH);
    uint32_t id = job->ranks[pixel].rank[0].id;
    float found[VOTE_SLOTS] = {0}, weights[WINDOW_TAPS], best = 0, centre = depths[pixel];
    Vec3 places[WINDOW_TAPS];
    for (long i = 0, side = 2 * WINDOW_REACH + 1; i < WINDOW_TAPS; i++) {
        long dx = i % side - WINDOW_REACH, dy = i / side - WINDOW_REACH,
             tap = pixel_near(job, x + dx * step, y + dy * step);
        float coverage = rank_coverage(&job->ranks[tap], id);
        found[i] = depths[tap];
        weights[i] = found[i] < SKY_DEPTH ? coverage * coverage * coverage : 0;
        places[i] = (Vec3){(double)dx, (double)dy, 1};
    }
    float votes[VOTE_SLOTS];
    count_votes(found, weights, votes);
    for (int i = 0; i < WINDOW_TAPS; i++) {
        centre = votes[i] > best ? found[i] : centre;
        best = MAX(best, votes[i]);
    }
    /* The diagonal keeps the slopes small where the pixels lie in a line. */
    Mat3 moments = {{{0.1, 0, 0}, {0, 0.1, 0}, {0, 0, 0}}};
    Vec3 sums = {0, 0, 0};
    for (int i = 0; i < WINDOW_TAPS; i++) {
        if (!(fabsf(found[i] - centre) < SAME_OBJECT * centre))
            continue;
        Vec3 weighted = vec3_scale(places[i], weights[i]);
        moments.row[0] = vec3_add(moments.row[0], vec3_scale(weighted, places[i].x));
        moments.row[1] = vec3_add(moments.row[1], vec3_scale(weighted, places[i].y));
        moments.row[2] = vec3_add(moments.row[2], weighted);
        sums = vec3_add(sums, vec3_scale(weighted, found[i] - centre));
    }
    Vec3 cofactors = vec3_cross(moments.row[0], moments.row[1]);
    double change = vec3_dot(cofactors, sums) / vec3_dot(cofactors, moments.row[2]);
    return fabs(change) < 2 * SAME_OBJECT * centre ? (float)(centre + change) : centre;
}

static void undither_rows(void *context, size_t begin, size_t end)
{
    const Blurring *job = context;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, pixel = y * job->width; x < job->width; x++, pixel++) {
            const RankPair *pair = &job->ranks[pixel];
            float own = pair->rank[0].coverage, sky = 1 - own - pair->rank[1].coverage;
            if (own > WHOLE_COVERAGE || job->frame->blur[pixel].outline < LEAST_BLUR / 2 ||
                (sky > own && pair->rank[1].coverage > 0))
                job->depths[pixel] = job->frame->passes[PASS_DEPTH][pixel];
            else
                job->depths[pixel] = sky > own ? SKY_DEPTH : undithered(job, x, y);
        }
}

void blur_undither(GBuffer *gbuffer, const RankPair *ranks, Pool *pool)
{
    Window window = gbuffer->framing.data;
    Blurring job = {gbuffer, ranks, window.width, window.height,
                    .depths = pool_take(pool, window_pixels(window) * sizeof(float))};
    parallel_rows(window.width, window.height, undither_rows, &job);
    for (size_t i = 0; i < window_pixels(window); i++) {
        float *surface = gbuffer->passes[PASS_NORMAL] + 4 * i;
        surface[3] = gbuffer->passes[PASS_DEPTH][i] = job.depths[i];
        if (!(surface[3] < SKY_DEPTH))
            surface[0] = surface[1] = surface[2] = 0;
    }
    pool_give_back(pool, job.depths);
}

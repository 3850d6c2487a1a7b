#include "gbuffer/outlines/blur.h"

#include "base/parallel.h"
#include "gbuffer/outlines/coverage.h"
#include "gbuffer/sampling.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* In pixels: what ramp_at() reads on a sharp frame, from a pixel filter of 1.5 and its own differences. */
#define SHARP_SIGMA 0.8F

/* Foliage passes for slightly blurred. So the mean over all ramps of their objects' squared sigmas, where those are
 * above LEAST_BLUR, must reach this too. */
#define LEAST_MEAN_BLUR 0.15

/* An object's blur along an axis is the median of at least so many ramps. */
enum { LEAST_RAMPS = 12, MOST_RAMPS = 1 << 16 };

typedef struct {
    uint32_t id;
    int axis;
    float sigma, nearness;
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
} Blurring;

static long pixel_near(const Blurring *job, long x, long y)
{
    return pixel_within(job->frame->framing.data, x, y);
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
    *ramp = (Ramp){is_nearer ? id : pair->rank[1].id, fabsf(down) > fabsf(across), sigma, 1 / MIN(inside, outside)};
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

/* The mean error, in which moving objects count for no more than a pixel. */
static double lens_misfit(const Ramp *ramps, size_t count, size_t stride, Optics lens)
{
    float sum = 0;
    for (size_t i = 0; i < count; i += stride) {
        float defocus = lens.defocus * (ramps[i].nearness - lens.focus_nearness);
        sum += fminf(fabsf(sqrtf(defocus * defocus + SHARP_SIGMA * SHARP_SIGMA) - ramps[i].sigma), 1);
    }
    return sum;
}

/* Tries focus from four times the median depth to an eighth of it, and blur from half a pixel up at that depth's
 * nearness. A lens must explain the ramps much better than any even blur does, such as a pan's. */
static Optics fit_lens(const Ramp *ramps, size_t count, double median_depth)
{
    enum { FITTED_RAMPS = 400, STEPS = 30 };
    const double needed_share = 0.8;
    size_t stride = count / FITTED_RAMPS + 1;
    Optics best = {0};
    double least = lens_misfit(ramps, count, stride, best);
    for (int i = 0; i < STEPS; i++)
        least = fmin(least, lens_misfit(ramps, count, stride,
                                        (Optics){.defocus = (float)(exp2(i / 6.0 - 1) * median_depth * 1e-6),
                                                 .focus_nearness = (float)(1e6 / median_depth)}));
    least *= needed_share;
    for (int focus = 0; focus <= STEPS; focus++)
        for (int size = 0; size <= STEPS; size++) {
            Optics lens = {.defocus = (float)(exp2(size / 5.0 - 1) * median_depth),
                           .focus_nearness = (float)(exp2(focus / 6.0 - 2) / median_depth)};
            double misfit = lens_misfit(ramps, count, stride, lens);
            best = misfit < least ? lens : best;
            least = fmin(least, misfit);
        }
    return best;
}

Optics blur_measure(GBuffer *gbuffer, const RankPair *ranks, Pool *pool)
{
    Window window = gbuffer->framing.data;
    Ramp *ramps = pool_take(pool, MOST_RAMPS * sizeof *ramps);
    ObjectBlur *objects = pool_take_zeroed(pool, MOST_RAMPS / LEAST_RAMPS * sizeof *objects);
    Blurring job = {gbuffer, ranks, window.width, window.height, .objects = objects};
    float widest = 0;
    double squares = 0;
    size_t count = list_ramps(&job, ramps);
    Optics lens = {0};
    for (size_t first = 0, end = 0; first < count; first = end) {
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
        squares += sigma > LEAST_BLUR ? (double)(end - first) * sigma * sigma : 0;
    }
    if (squares > LEAST_MEAN_BLUR * (double)count) {
        if (!gbuffer->camera.lens.orthographic)
            lens = fit_lens(ramps, count, gbuffer->median_depth);
        gbuffer->widest_blur = MAX(widest, MIN(lens.defocus * lens.focus_nearness, MOST_BLUR));
        gbuffer->blur = pool_take(pool, window_pixels(window) * sizeof *gbuffer->blur);
        parallel_for(window_pixels(window), PIXEL_GRAIN, paint_blur, &job);
    }
    pool_give_back(pool, ramps);
    pool_give_back(pool, objects);
    return lens;
}

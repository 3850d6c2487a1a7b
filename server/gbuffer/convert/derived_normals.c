#include "gbuffer/convert/derived_normals.h"

#include "gbuffer/convert/separable.h"

/* Facets that meet at less than this angle, about 14 degrees, are one smooth surface. */
#define SMOOTH_COSINE 0.97F

static double nearness_at(const DepthImage *image, long x, long y)
{
    bool inside = x >= 0 && y >= 0 && x < image->window.width && y < image->window.height;
    float depth = inside ? image->depth[y * image->window.width + x] : SKY_DEPTH;
    return depth < SKY_DEPTH ? lens_nearness(image->lens, depth) : NAN;
}

/* The slope of nearness along an axis, from the side whose two pixels line up better with this one, so that edges
 * stay sharp (Wu, "Accurate normal reconstruction from depth buffer", 2020). */
static double slope_at(const DepthImage *image, long x, long y, long dx, long dy)
{
    double own = nearness_at(image, x, y), slopes[2], bends[2];
    for (long side = 0; side < 2; side++) {
        long sign = 2 * side - 1;
        double next = nearness_at(image, x + sign * dx, y + sign * dy),
               beyond = nearness_at(image, x + 2 * sign * dx, y + 2 * sign * dy);
        slopes[side] = (next - own) * (double)sign;
        bends[side] = isnan(next)     ? INFINITY
                      : isnan(beyond) ? fabs(next - own)
                                      : fabs(2 * next - beyond - own) + 0.01 * fabs(next - own);
    }
    if (isinf(bends[0]) && isinf(bends[1]))
        return 0;
    bool smooth = fmax(bends[0], bends[1]) < 2 * fmin(bends[0], bends[1]) &&
                  fabs(slopes[0] - slopes[1]) < 2 * fmax(bends[0], bends[1]);
    return smooth ? (slopes[0] + slopes[1]) / 2 : slopes[bends[1] < bends[0]];
}

Vec3 normal_from_depth(const DepthImage *image, long x, long y)
{
    return lens_plane_normal(image->lens, (double)x + 0.5, (double)y + 0.5, nearness_at(image, x, y),
                             slope_at(image, x, y, 1, 0), slope_at(image, x, y, 0, 1));
}

typedef struct {
    const DepthImage *image;
    float *normals;
} Deriving;

static void derive_rows(void *context, size_t begin, size_t end)
{
    const Deriving *job = context;
    long width = job->image->window.width;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, i = y * width; x < width; x++, i++) {
            vec3_store(job->normals + 4 * i, normal_from_depth(job->image, x, y));
            job->normals[4 * i + 3] = job->image->depth[i];
        }
}

static bool is_alike(const float *a, const float *b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] > SMOOTH_COSINE;
}

/* Depth shows a mesh's facets, which its shading hid. Pairs of pixels on opposite sides are averaged, so that an
 * evenly curved surface is not tilted, out to the first crease. */
static void smooth_rows(void *context, size_t begin, size_t end)
{
    const AxisPass *job = context;
    long width = job->window.width, step = 4 * axis_step(job),
         radius = MIN(MAX(width, job->window.height) / 320 + 1, 8);
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0; x < width; x++) {
            const float *own = job->from + 4 * (y * width + x);
            long room = MIN(radius, axis_room(job, x, y));
            float sum[3] = {own[0], own[1], own[2]}, *out = job->to + 4 * (y * width + x);
            for (long k = 1; k <= room && is_alike(own, own - k * step) && is_alike(own, own + k * step); k++)
                for (int axis = 0; axis < 3; axis++)
                    sum[axis] += own[axis - k * step] + own[axis + k * step];
            vec3_store(out, vec3_unit(vec3_load(sum)));
            out[3] = own[3];
        }
}

float *normals_from_depth(const DepthImage *image, Pool *pool)
{
    Window window = image->window;
    Deriving pass = {image, pool_take(pool, window_pixels(window) * 4 * sizeof(float))};
    parallel_rows(window.width, window.height, derive_rows, &pass);
    filter_both_ways(smooth_rows, NULL, pass.normals, 4, window, pool);
    return pass.normals;
}

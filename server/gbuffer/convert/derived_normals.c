/* The loops take a run of a row at a time, without branches, so that they vectorise. */
#include "gbuffer/convert/derived_normals.h"

#include "base/wide.h"
#include "gbuffer/convert/separable.h"

#include <string.h>

/* Facets that meet at less than this angle, about 14 degrees, are one smooth surface. */
#define SMOOTH_COSINE 0.97F

/* A slope reads this many pixels on each side. */
enum { REACH = 2, PADDED_RUN = NORMAL_RUN + 2 * REACH };

/* From REACH pixels before the run to as many after it. NaN for the sky, and outside the frame. */
WIDE static void read_nearness(const DepthImage *image, long left, long count, long y, double *restrict nearness)
{
    for (long i = 0; i < count + 2L * REACH; i++)
        nearness[i] = NAN;
    if (y < 0 || y >= image->window.height)
        return;
    const float *depth = image->depth + y * image->window.width;
    const Lens lens = *image->lens;
    for (long x = MAX(left - REACH, 0), end = MIN(left + count + REACH, image->window.width); x < end; x++)
        nearness[x - left + REACH] = depth[x] < SKY_DEPTH ? lens_nearness(&lens, depth[x]) : NAN;
}

static inline double bend_of(double own, double next, double beyond)
{
    double rise = fabs(next - own), bend = fabs(2 * next - beyond - own) + 0.01 * rise;
    bend = isnan(beyond) ? rise : bend;
    return isnan(next) ? INFINITY : bend;
}

/* The slope of nearness through five pixels, from the side whose two line up better with the middle one, so that edges
 * stay sharp (Wu, "Accurate normal reconstruction from depth buffer", 2020). */
static inline double slope_through(double first, double before, double own, double after, double last)
{
    double in = own - before, out = after - own, bend_in = bend_of(own, before, first),
           bend_out = bend_of(own, after, last);
    double least = MIN(bend_in, bend_out), most = MAX(bend_in, bend_out), slope = bend_out < bend_in ? out : in;
    int is_smooth = (most < 2 * least) & (fabs(in - out) < 2 * most);
    slope = is_smooth ? (in + out) / 2 : slope;
    return least < INFINITY ? slope : 0;
}

WIDE void normals_derive_run(const DepthImage *image, long left, long count, long y, NormalRun *restrict run)
{
    double rows[2 * REACH + 1][PADDED_RUN], slopes[2][NORMAL_RUN];
    for (long row = 0; row <= 2L * REACH; row++)
        read_nearness(image, left, count, y + row - REACH, rows[row]);
    const double *own = rows[REACH] + REACH;
    for (long i = 0; i < count; i++) {
        slopes[0][i] = slope_through(own[i - 2], own[i - 1], own[i], own[i + 1], own[i + 2]);
        slopes[1][i] =
            slope_through(rows[0][i + REACH], rows[1][i + REACH], own[i], rows[3][i + REACH], rows[4][i + REACH]);
    }
    const Lens lens = *image->lens;
    for (int i = 0; i < (int)count; i++) {
        Vec3 normal =
            lens_plane_normal(&lens, (double)left + i + 0.5, (double)y + 0.5, own[i], slopes[0][i], slopes[1][i]);
        run->axes[0][i] = (float)normal.x;
        run->axes[1][i] = (float)normal.y;
        run->axes[2][i] = (float)normal.z;
    }
}

typedef struct {
    const DepthImage *image;
    float *normals;
} Deriving;

/* Until the last pass, a row holds all its x, then all its y and all its z. */
static void put_planes(float *row, long width, long left, long count, const NormalRun *run)
{
    for (long axis = 0; axis < 3; axis++)
        memcpy(row + axis * width + left, run->axes[axis], count * sizeof *row);
}

static void put_pixels(float *surfaces, const float *depths, long count, const NormalRun *run)
{
    for (long i = 0; i < count; i++) {
        const float surface[4] = {run->axes[0][i], run->axes[1][i], run->axes[2][i], depths[i]};
        memcpy(surfaces + 4 * i, surface, sizeof surface);
    }
}

static void derive_rows(void *context, size_t begin, size_t end)
{
    const Deriving *job = context;
    long width = job->image->window.width;
    NormalRun run;
    for (long y = (long)begin; y < (long)end; y++)
        for (long left = 0; left < width; left += NORMAL_RUN) {
            long count = MIN(NORMAL_RUN, width - left);
            normals_derive_run(job->image, left, count, y, &run);
            put_planes(job->normals + 4 * y * width, width, left, count, &run);
        }
}

/* Depth shows a mesh's facets, which its shading hid. Pairs of pixels on opposite sides are averaged, so that an
 * evenly curved surface is not tilted, out to the first crease. */
WIDE static void smooth_run(const AxisPass *pass, long left, long count, long row, NormalRun *restrict run)
{
    long width = pass->window.width, radius = MIN(MAX(width, pass->window.height) / 320 + 1, 8);
    const float *x = pass->from + 4 * row * width + left, *y = x + width, *z = y + width;
    float(*sums)[NORMAL_RUN] = run->axes;
    int goes_on[NORMAL_RUN];
    for (long i = 0; i < count; i++) {
        sums[0][i] = x[i];
        sums[1][i] = y[i];
        sums[2][i] = z[i];
        goes_on[i] = 1;
    }
    for (long k = 1; k <= radius; k++) {
        AxisRange paired = axis_paired(pass, left, count, row, k);
        for (long i = paired.first, reach = pass->vertical ? 4 * width * k : k; i < paired.end; i++) {
            long a = i - reach, b = i + reach;
            goes_on[i] &= (x[i] * x[a] + y[i] * y[a] + z[i] * z[a] > SMOOTH_COSINE) &
                          (x[i] * x[b] + y[i] * y[b] + z[i] * z[b] > SMOOTH_COSINE);
            float weight = (float)goes_on[i];
            sums[0][i] += weight * (x[a] + x[b]);
            sums[1][i] += weight * (y[a] + y[b]);
            sums[2][i] += weight * (z[a] + z[b]);
        }
    }
    for (long i = 0; i < count; i++) {
        float length = sqrtf(sums[0][i] * sums[0][i] + sums[1][i] * sums[1][i] + sums[2][i] * sums[2][i]),
              scale = length > 0 ? 1 / length : 0;
        for (int axis = 0; axis < 3; axis++)
            sums[axis][i] *= scale;
    }
}

static void smooth_rows(void *context, size_t begin, size_t end)
{
    const AxisPass *pass = context;
    const float *depth = pass->settings;
    long width = pass->window.width;
    NormalRun run;
    for (long y = (long)begin; y < (long)end; y++)
        for (long left = 0; left < width; left += NORMAL_RUN) {
            long count = MIN(NORMAL_RUN, width - left);
            smooth_run(pass, left, count, y, &run);
            if (pass->vertical)
                put_pixels(pass->to + 4 * (y * width + left), depth + y * width + left, count, &run);
            else
                put_planes(pass->to + 4 * y * width, width, left, count, &run);
        }
}

float *normals_from_depth(const DepthImage *image, Pool *pool)
{
    Window window = image->window;
    Deriving pass = {image, pool_take(pool, window_pixels(window) * 4 * sizeof(float))};
    parallel_rows(window.width, window.height, derive_rows, &pass);
    filter_both_ways(smooth_rows, image->depth, pass.normals, 4, window, pool);
    return pass.normals;
}

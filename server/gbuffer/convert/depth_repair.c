#include "gbuffer/convert/depth_repair.h"

#include "gbuffer/convert/separable.h"
#include "gbuffer/sampling.h"

/* The fourth difference, which curvature hardly reaches and noise does. NaN beside the sky. */
static double roughness_along(const Lens *lens, const float *centre, long step)
{
    static const double weights[5] = {1, -4, 6, -4, 1};
    double sum = 0;
    for (long k = -2; k <= 2; k++)
        sum += centre[k * step] < SKY_DEPTH ? weights[k + 2] * lens_nearness(lens, centre[k * step]) : NAN;
    return fabs(sum);
}

DepthError depth_measure_noise(const float *depth, Window window, const Lens *lens, double median_depth)
{
    enum { SAMPLES = 1000, ENOUGH = 100, MOST_FOOTPRINTS = 8 };
    double found[SAMPLES];
    int tried = scatter_count(window, SAMPLES), count = 0;
    for (int n = 0; n < tried; n++) {
        Pixel pixel = scatter_pixel(window, tried, n);
        found[count] = pixel_has_margin(pixel, window, 2) ? roughness_along(lens, depth + pixel.index, 1) +
                                                                roughness_along(lens, depth + pixel.index, window.width)
                                                          : NAN;
        count += !isnan(found[count]);
    }
    /* A clean frame has smooth surfaces over far more than a quarter of it.  */
    double noise = count < ENOUGH ? 0 : quantile(found, count, 0.25),
           per_nearness = lens->orthographic ? 1 : median_depth * median_depth;
    noise = fmin(noise, MOST_FOOTPRINTS * lens_footprint(lens, median_depth) / per_nearness);
    return lens->orthographic ? (DepthError){noise, 0, 0} : (DepthError){0, 0, noise};
}

typedef struct {
    const Lens *lens;
    const DepthError *error;
} Smoothing;

/* Averages pairs of pixels on opposite sides, which leaves a plane's nearness as it is, out to the first pair that
 * rounding cannot explain. */
static void smooth_rows(void *context, size_t begin, size_t end)
{
    enum { RADIUS = 8 };
    const AxisPass *pass = context;
    const Smoothing *job = pass->settings;
    long width = pass->window.width, step = axis_step(pass);
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0; x < width; x++) {
            const float *centre = pass->from + y * width + x;
            long room = axis_room(pass, x, y), k = 1;
            double own = lens_nearness(job->lens, *centre), sum = own;
            double tolerance = 2 * fabs(lens_nearness(job->lens, *centre + depth_error_at(job->error, *centre)) - own);
            for (; k <= MIN(room, RADIUS) && *centre < SKY_DEPTH; k++) {
                double pair = lens_nearness(job->lens, centre[-k * step]) + lens_nearness(job->lens, centre[k * step]);
                if (!(fabs(pair - 2 * own) <= tolerance))
                    break;
                sum += pair;
            }
            pass->to[y * width + x] = k > 1 ? (float)lens_nearness(job->lens, sum / (double)(2 * k - 1)) : *centre;
        }
}

void depth_smooth(float *depth, Window window, const Lens *lens, const DepthError *error, Pool *pool)
{
    filter_both_ways(smooth_rows, &(Smoothing){lens, error}, depth, 1, window, pool);
}

/* The depth of the nearer side where a pixel lies on a steep ramp between two gentle surfaces; otherwise its own. */
static float unblended(const Lens *lens, const float *centre, long step)
{
    enum { STEEP_FOOTPRINTS = 3, CONTRAST = 3 };
    float before = centre[-2 * step], after = centre[2 * step], in = *centre - centre[-step],
          out = centre[step] - *centre;
    double outside = fmaxf(fabsf(before - centre[-3 * step]), fabsf(after - centre[3 * step]));
    bool on_ramp = (in > 0) == (out > 0) && fmaxf(fabsf(in), fabsf(out)) > CONTRAST * outside &&
                   fminf(fabsf(*centre - before), fabsf(*centre - after)) >
                       2 * outside + STEEP_FOOTPRINTS * lens_footprint(lens, *centre);
    if (!on_ramp || fminf(fabsf(in), fabsf(out)) < 2 * outside + lens_footprint(lens, *centre) ||
        !(fmaxf(before, after) < SKY_DEPTH))
        return *centre;
    return fabsf(*centre - before) < fabsf(*centre - after) ? before : after;
}

/* Averaging with a background of 0 brings a silhouette forward, where a real one turns away. */
static bool is_pulled_forward(const Lens *lens, const float *centre, long step)
{
    bool beside_sky = !(fmaxf(fmaxf(centre[-step], centre[-2 * step]), centre[-3 * step]) < SKY_DEPTH);
    return beside_sky && centre[step] < SKY_DEPTH && centre[step] - *centre > 3 * lens_footprint(lens, *centre);
}

static void unblend_rows(void *context, size_t begin, size_t end)
{
    const AxisPass *pass = context;
    const Lens *lens = pass->settings;
    long width = pass->window.width, step = axis_step(pass);
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, i = y * width; x < width; x++, i++) {
            const float *own = pass->from + i;
            bool inner = axis_room(pass, x, y) >= 3 && *own < SKY_DEPTH;
            pass->to[i] = !inner ? *own
                          : is_pulled_forward(lens, own, step) || is_pulled_forward(lens, own, -step)
                              ? SKY_DEPTH
                              : unblended(lens, own, step);
        }
}

void depth_sharpen_edges(float *depth, Window window, const Lens *lens, Pool *pool)
{
    filter_both_ways(unblend_rows, lens, depth, 1, window, pool);
}

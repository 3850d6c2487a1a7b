#include "gbuffer/convert/depth_repair.h"

#include "base/wide.h"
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

/* More roughness than this is taken for foliage or fur. A sensor's noise does not shrink with its pixels, so it may
 * reach a share of the depth: eight deviations of 0.4%, about what a structured-light sensor has at 3 m (Khoshelham and
 * Oude Elberink, "Accuracy and Resolution of Kinect Depth Data for Indoor Mapping Applications", 2012). */
#define MOST_NOISE_FOOTPRINTS 8.0
#define MOST_SENSOR_NOISE 0.03

DepthError depth_measure_noise(const float *depth, Window window, const Lens *lens, double median_depth,
                               bool may_be_sensed)
{
    enum { SAMPLES = 1000, ENOUGH = 100 };
    double found[SAMPLES];
    int tried = scatter_count(window, SAMPLES), count = 0;
    for (int n = 0; n < tried; n++) {
        Pixel pixel = scatter_pixel(window, tried, n);
        found[count] = pixel_has_margin(pixel, window, 2) ? roughness_along(lens, depth + pixel.index, 1) +
                                                                roughness_along(lens, depth + pixel.index, window.width)
                                                          : NAN;
        count += !isnan(found[count]);
    }
    /* A clean frame has smooth surfaces over far more than a quarter of it. */
    double noise = count < ENOUGH ? 0 : quantile(found, count, 0.25),
           per_nearness = lens->orthographic ? 1 : median_depth * median_depth;
    double most = fmax(MOST_NOISE_FOOTPRINTS * lens_footprint(lens, median_depth),
                       may_be_sensed && !lens->orthographic ? MOST_SENSOR_NOISE * median_depth : 0);
    noise = fmin(noise, most / per_nearness);
    return lens->orthographic ? (DepthError){noise, 0, 0} : (DepthError){0, 0, noise};
}

typedef struct {
    float per_nearness[3]; /* the tolerance as a polynomial in nearness */
} Smoothing;

enum { SMOOTHING_RADIUS = 8, RUN = 256 };

/* Averages pairs of pixels on opposite sides, which leaves a plane's nearness as it is, out to the first pair that
 * rounding cannot explain. It takes a run of a row at a time, without branches, so that it vectorises. Sky is NaN. */
WIDE static void smooth_run(const AxisPass *pass, long left, long count, long y)
{
    const float *restrict own = pass->from + y * pass->window.width + left,
                          *terms = ((const Smoothing *)pass->settings)->per_nearness;
    float sums[RUN], counts[RUN], tolerances[RUN];
    for (long i = 0; i < count; i++) {
        sums[i] = own[i];
        counts[i] = 1;
        tolerances[i] = 2 * (terms[0] + fabsf(own[i]) * (terms[1] + fabsf(own[i]) * terms[2]));
    }
    for (long k = 1; k <= SMOOTHING_RADIUS; k++) {
        AxisRange paired = axis_paired(pass, left, count, y, k);
        for (long i = paired.first, reach = k * axis_step(pass); i < paired.end; i++) {
            float pair = own[i - reach] + own[i + reach];
            int fits = fabsf(pair - 2 * own[i]) <= tolerances[i];
            sums[i] += fits ? pair : 0;
            counts[i] += fits ? 2 : 0;
            tolerances[i] = fits ? tolerances[i] : -1;
        }
    }
    for (long i = 0; i < count; i++)
        pass->to[y * pass->window.width + left + i] = sums[i] / counts[i];
}

static void smooth_rows(void *context, size_t begin, size_t end)
{
    const AxisPass *pass = context;
    for (long y = (long)begin; y < (long)end; y++)
        for (long left = 0; left < pass->window.width; left += RUN)
            smooth_run(pass, left, MIN(RUN, pass->window.width - left), y);
}

WIDE void depth_smooth(float *depth, Window window, const Lens *lens, const DepthError *error, Pool *pool)
{
    /* In perspective an error in depth is one in nearness times nearness squared, which turns the polynomial round. */
    bool flat = lens->orthographic;
    Smoothing job = {{(float)(flat ? error->constant : error->quadratic), (float)error->linear,
                      (float)(flat ? error->quadratic : error->constant)}};
    for (size_t i = 0; i < window_pixels(window); i++)
        depth[i] = depth[i] < SKY_DEPTH ? flat ? depth[i] : 1 / depth[i] : NAN;
    filter_both_ways(smooth_rows, &job, depth, 1, window, pool);
    for (size_t i = 0; i < window_pixels(window); i++)
        depth[i] = isnan(depth[i]) ? SKY_DEPTH : flat ? depth[i] : 1 / depth[i];
}

/* The depth of the nearer side where a pixel lies on a steep ramp between two gentle surfaces; otherwise its own. */
static float unblended(const Lens *lens, const float *centre, long step)
{
    enum { STEEP_FOOTPRINTS = 3, CONTRAST = 3 };
    float before = centre[-2 * step], after = centre[2 * step], in = *centre - centre[-step],
          out = centre[step] - *centre;
    if (fabsf(in) * (float)lens->focal_x < (lens->orthographic ? 1 : *centre))
        return *centre;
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
    bool beside_sky = !(centre[-step] < SKY_DEPTH && centre[-2 * step] < SKY_DEPTH && centre[-3 * step] < SKY_DEPTH);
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

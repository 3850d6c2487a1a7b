#include "gbuffer/convert/sensor.h"

#include "gbuffer/sampling.h"

/* A hole is at most this share of the frame across. */
#define WIDEST_HOLE 0.06

/* A plane must hold this share of the frame. */
#define LEAST_SHARE 0.04

/* The measured error is about eight deviations of the noise, and smoothed depth lies within this share of it. */
#define SMOOTHED_ERROR 0.2

enum { SAMPLES = 1500, PROPOSALS = 120, REFITS = 4, MOST_PLANES = 6 };

/* A surface that goes on is interpolated. A hole beside a silhouette is the sensor's shadow, on the farther side. */
static void fill_line(float *line, long count, long step, long widest, const Lens *lens, const DepthError *error,
                      bool shadows)
{
    for (long start = 0, end; start < count; start = end) {
        for (end = start + 1; end < count && !(line[end * step] < SKY_DEPTH);)
            end++;
        long gap = end - start;
        if (gap < 2 || gap > widest || end == count || !(line[start * step] < SKY_DEPTH))
            continue;
        double before = line[start * step], after = line[end * step], nearer = fmin(before, after);
        bool goes_on =
            fabs(after - before) < depth_error_at(error, nearer) + 8.0 * (double)gap * lens_footprint(lens, nearer);
        for (long i = 1; i < gap && (goes_on || shadows); i++)
            line[(start + i) * step] =
                (float)(goes_on ? lens_nearness(lens, lens_nearness(lens, before) +
                                                          (lens_nearness(lens, after) - lens_nearness(lens, before)) *
                                                              (double)i / (double)gap)
                                : fmax(before, after));
    }
}

void sensor_fill_holes(float *depth, Window window, const Lens *lens, const DepthError *error)
{
    long width = window.width, height = window.height, widest = (long)(WIDEST_HOLE * (double)MAX(width, height)) + 2;
    for (int shadows = 0; shadows < 2; shadows++) {
        for (long y = 0; y < height; y++)
            fill_line(depth + y * width, width, 1, widest, lens, error, shadows);
        for (long x = 0; x < width; x++)
            fill_line(depth + x, height, width, widest, lens, error, shadows);
    }
}

/* A plane is nearness = dot(plane, (x, y, 1)). */
typedef struct {
    Vec3 place;
    double nearness;
} Sample;

typedef struct {
    Sample samples[SAMPLES];
    int count;
    double tolerance; /* in nearness */
} Cloud;

static bool lies_on(const Cloud *cloud, const Sample *sample, Vec3 plane)
{
    return fabs(vec3_dot(plane, sample->place) - sample->nearness) < cloud->tolerance;
}

/* Least squares over the samples on a plane. Returns how many those were. */
static int refit(const Cloud *cloud, Vec3 *plane)
{
    Mat3 products = {0};
    Vec3 sums = {0, 0, 0};
    int support = 0;
    for (const Sample *sample = cloud->samples; sample < cloud->samples + cloud->count; sample++)
        if (lies_on(cloud, sample, *plane)) {
            mat3_accumulate(&products, sample->place, sample->place, 1);
            sums = vec3_add(sums, vec3_scale(sample->place, sample->nearness));
            support++;
        }
    Mat3 inverse = mat3_inverse(products);
    *plane = support > 3 ? mat3_apply(&inverse, sums) : *plane;
    return support;
}

/* Each proposal is the slope around one sample, which a few refits grow into the whole plane. */
static int best_plane(const Cloud *cloud, const float *depth, Window window, const Lens *lens, Vec3 *best)
{
    long reach = MAX(window.width, window.height) / 40 + 1;
    int most = 0;
    for (const Sample *sample = cloud->samples; sample < cloud->samples + MIN(cloud->count, PROPOSALS); sample++) {
        Pixel pixel = {(int)sample->place.x, (int)sample->place.y, 0};
        if (!pixel_has_margin(pixel, window, (int)reach))
            continue;
        const float *own = depth + (long)pixel.y * window.width + pixel.x;
        Vec3 plane = {
            (lens_nearness(lens, own[reach]) - lens_nearness(lens, own[-reach])) / (2.0 * (double)reach),
            (lens_nearness(lens, own[reach * window.width]) - lens_nearness(lens, own[-reach * window.width])) /
                (2.0 * (double)reach),
            0};
        plane.z = sample->nearness - vec3_dot(plane, sample->place);
        int support = 0;
        for (int round = 0; round < REFITS; round++)
            support = refit(cloud, &plane);
        *best = support > most ? plane : *best;
        most = MAX(support, most);
    }
    return most;
}

void sensor_flatten_planes(float *depth, Window window, const Lens *lens, const DepthError *error, double median_depth)
{
    Cloud cloud = {.tolerance =
                       fabs(lens_nearness(lens, median_depth + SMOOTHED_ERROR * depth_error_at(error, median_depth)) -
                            lens_nearness(lens, median_depth))};
    int tried = scatter_count(window, SAMPLES), count = 0;
    for (int n = 0; n < tried; n++) {
        Pixel pixel = scatter_pixel(window, tried, n);
        cloud.samples[cloud.count] = (Sample){{pixel.x, pixel.y, 1}, lens_nearness(lens, depth[pixel.index])};
        cloud.count += depth[pixel.index] < SKY_DEPTH;
    }
    Vec3 planes[MOST_PLANES];
    for (; count < MOST_PLANES && best_plane(&cloud, depth, window, lens, &planes[count]) > LEAST_SHARE * tried;
         count++) {
        int kept = 0;
        for (int i = 0; i < cloud.count; i++)
            if (!lies_on(&cloud, &cloud.samples[i], planes[count]))
                cloud.samples[kept++] = cloud.samples[i];
        cloud.count = kept;
    }
    for (long y = 0; count && y < window.height; y++)
        for (long x = 0; x < window.width; x++, depth++) {
            double own = lens_nearness(lens, *depth), least = 2 * cloud.tolerance;
            for (int i = 0; i < count && *depth < SKY_DEPTH; i++) {
                double on_plane = vec3_dot(planes[i], (Vec3){(double)x, (double)y, 1});
                if (fabs(on_plane - own) < least && on_plane * own > 0) {
                    least = fabs(on_plane - own);
                    *depth = (float)lens_nearness(lens, on_plane);
                }
            }
        }
}

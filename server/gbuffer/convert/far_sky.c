#include "gbuffer/convert/far_sky.h"

#include "gbuffer/sampling.h"

enum { SAMPLES = 2048 };

/* A dome covers at least this share of the frame. It lies this many times as far as the scene's middle, and its
 * distance varies by no more than this ratio, which leaves room for a camera off its centre. */
#define LEAST_DOME_SHARE 0.01
#define DOME_REMOTENESS 50.0
#define DOME_SPREAD 1.15

/* Half floats round by this share. */
#define FAR_ROUNDING 1e-3

static double distance_of(const Lens *lens, long x, long y, double depth)
{
    return vec3_length(lens_unproject(lens, (double)x + 0.5, (double)y + 0.5, depth));
}

/* Ground near the horizon is at one distance along a row too, but not in the rows beside it. */
static bool faces_the_camera(const float *depth, Window window, Pixel pixel)
{
    const float *own = depth + pixel.index;
    return pixel_has_margin(pixel, window, 1) && fabsf(own[window.width] / *own - 1) + fabsf(own[1] / *own - 1) < 0.05F;
}

/* The distance from which on all is dome, or infinity. */
static double dome_distance(double *distances, const bool *facing, int count)
{
    double start = 0;
    int nearer = 0, dome = 0;
    for (int i = 0; i < count; i++)
        start = fmax(start, distances[i] / DOME_SPREAD);
    for (int i = 0; i < count; i++) {
        nearer += distances[i] < start;
        dome += distances[i] >= start && facing[i];
    }
    return nearer && dome > LEAST_DOME_SHARE * count &&
                   start > DOME_REMOTENESS * quantile(distances, count, 0.5 * nearer / count)
               ? start
               : INFINITY;
}

const char *far_sky_clear(float *depth, Window window, const Camera *camera)
{
    const Lens *lens = &camera->lens;
    double distances[SAMPLES], far = camera->far * (1 - FAR_ROUNDING);
    bool facing[SAMPLES];
    int tried = scatter_count(window, SAMPLES), count = 0, at_far_plane = 0, at_far_distance = 0, beyond = 0;
    for (int n = 0; n < tried; n++) {
        Pixel pixel = scatter_pixel(window, tried, n);
        if (!(depth[pixel.index] < SKY_DEPTH))
            continue;
        distances[count] = distance_of(lens, pixel.x, pixel.y, depth[pixel.index]);
        facing[count] = faces_the_camera(depth, window, pixel);
        at_far_plane += fabs(depth[pixel.index] / camera->far - 1) < FAR_ROUNDING;
        at_far_distance += fabs(distances[count++] / camera->far - 1) < FAR_ROUNDING;
        beyond += depth[pixel.index] > camera->far * (1 + FAR_ROUNDING);
    }
    /* Surfaces beyond the far plane mean that it is in another unit. */
    double plane = at_far_plane > beyond ? far : INFINITY;
    double sphere = lens->orthographic                                    ? INFINITY
                    : at_far_distance > beyond + LEAST_DOME_SHARE * count ? far
                                                                          : dome_distance(distances, facing, count);
    if (isinf(plane) && isinf(sphere))
        return NULL;
    for (long y = 0; y < window.height; y++)
        for (long x = 0; x < window.width; x++, depth++)
            if (*depth >= plane || (*depth > sphere / DOME_REMOTENESS && distance_of(lens, x, y, *depth) >= sphere))
                *depth = SKY_DEPTH;
    return isinf(plane) && sphere != far ? "a distant dome" : "what lies at camera.far";
}

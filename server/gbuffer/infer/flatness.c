#include "gbuffer/infer/flatness.h"

#include <sys/param.h>

/* A place votes for a reading under which it bends this many times less. */
#define FLATTER 5.0

/* Curved things vote either way by chance, so a winner needs this many times the loser's votes, and this many more. */
#define CLEAR_RATIO 2.5
#define CLEAR_MARGIN 12

void flatness_gather(Flatness *flatness, const float *depth, const StoredDepth *stored, Window window)
{
    int side = MAX(window.width, window.height);
    sites_gather(&flatness->sites[0], depth, stored, NULL, window, side / 60 + 1);
    sites_gather(&flatness->sites[1], depth, stored, NULL, window, side / 16 + 2);
}

/* The second difference of nearness along an axis, and what rounding could make of it, as shares of nearness. */
static double bend_of(const Sites *sites, const Site *site, const DepthReading *reading, int axis, double *rounding)
{
    double n[STENCIL];
    sites_read(sites, site, reading, n);
    DepthError error = depth_error(reading);
    double depth = lens_nearness(&reading->camera.lens, n[0]);
    *rounding = 2 * depth_error_at(&error, depth) / fabs(depth);
    return fabs((n[1 + 2 * axis] + n[2 + 2 * axis]) / n[0] - 2);
}

bool flatness_prefers(const Flatness *flatness, const DepthReading *one, const DepthReading *other)
{
    int ayes = 0, noes = 0;
    for (const Sites *sites = flatness->sites; sites < flatness->sites + 2; sites++)
        for (int i = 0; i < 2 * sites->count; i++) {
            double rounding[2], own = bend_of(sites, &sites->sites[i / 2], one, i % 2, rounding),
                                rival = bend_of(sites, &sites->sites[i / 2], other, i % 2, rounding + 1);
            double noise = 2 * fmax(rounding[0], rounding[1]);
            ayes += rival > fmax(FLATTER * own, noise);
            noes += own > fmax(FLATTER * rival, noise);
        }
    return ayes > CLEAR_RATIO * noes + CLEAR_MARGIN;
}

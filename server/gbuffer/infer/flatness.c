#include "gbuffer/infer/flatness.h"

#include <string.h>
#include <sys/param.h>

/* A place votes for a reading under which it bends this many times less. */
#define FLATTER 5.0

/* Curved things vote either way by chance, so a winner needs this many times the loser's votes, and this many more. */
#define CLEAR_RATIO 2.5
#define CLEAR_MARGIN 12

/* Places agree on a shift to within this share of their depth, which takes a bend of this many rounding steps. */
#define SHIFT_SLACK 0.03
#define SHIFT_ROUNDINGS 30.0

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

/* Across a plane, 1 / (a + s) + 1 / (c + s) = 2 / (b + s) for three values in a row, which gives the shift s. NaN where
 * rounding could move it by more than a few hundredths of the depth. */
static double shift_at(const Site *site, int axis, const StoredDepth *stored)
{
    double b = site->depths[0], before = site->depths[1 + 2 * axis] - b, after = site->depths[2 + 2 * axis] - b,
           rounding = stored->step + fabs(b) * stored->relative_step;
    return fabs(before + after) > SHIFT_ROUNDINGS * rounding ? -2 * before * after / (before + after) - b : NAN;
}

bool flatness_fit_shift(const Flatness *flatness, StoredDepth *stored)
{
    double shifts[4 * MAX_SITES], depths[4 * MAX_SITES], agreeing[4 * MAX_SITES];
    int count = 0, agreed = 0;
    for (const Sites *sites = flatness->sites; sites < flatness->sites + 2; sites++)
        for (int i = 0; i < 2 * sites->count; i++)
            if (!isnan(shifts[count] = shift_at(&sites->sites[i / 2], i % 2, stored))) {
                depths[count] = sites->sites[i / 2].depths[0] + shifts[count];
                count++;
            }
    memcpy(agreeing, shifts, count * sizeof *shifts);
    double middle = quantile(agreeing, count, 0.5), side = 0;
    for (int i = 0; i < count; i++)
        if (fabs(shifts[i] - middle) < SHIFT_SLACK * fabs(depths[i]) &&
            fabs(middle) > 2 * SHIFT_SLACK * fabs(depths[i])) {
            agreeing[agreed++] = shifts[i];
            side += depths[i];
        }
    if (agreed < 2 * CLEAR_MARGIN || 2 * agreed < count)
        return false;
    stored->offset = quantile(agreeing, agreed, 0.5);
    stored->sign = side < 0 ? -1 : 1;
    return true;
}

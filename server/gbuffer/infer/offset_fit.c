#include "gbuffer/infer/offset_fit.h"

#include "gbuffer/infer/lens_fit.h"

/* The zero of the values lies outside their range, from e^-7 to e^5 spans away on either side. */
#define NEAREST_LOG (-7.0)
enum { SCAN_STEPS = 13, HALVINGS = 10 };

typedef struct {
    const Sites *sites;
    NormalPairs *pairs;
    DepthReading reading;
    double low, high;
} Search;

static double cost_at(Search *search, double sign, double log_gap)
{
    double gap = (search->high - search->low) * exp(log_gap);
    search->reading.stored.sign = sign;
    search->reading.stored.offset = sign > 0 ? gap - search->low : -gap - search->high;
    return lens_cost(search->sites, search->pairs, search->reading, search->reading.camera.lens);
}

double offset_fit(const Sites *sites, NormalPairs *pairs, DepthReading *reading)
{
    Search search = {sites, pairs, *reading, INFINITY, -INFINITY};
    for (const Site *site = sites->sites; site < sites->sites + sites->count; site++)
        for (int i = 0; i < STENCIL; i++) {
            search.low = fmin(search.low, site->depths[i]);
            search.high = fmax(search.high, site->depths[i]);
        }
    double least = INFINITY, sign = 1, at = 0;
    for (int i = 0; search.high > search.low && i < 2 * SCAN_STEPS; i++) {
        int step = i / 2;
        double own_sign = i % 2 ? -1 : 1, place = NEAREST_LOG + step, cost = cost_at(&search, own_sign, place);
        if (cost < least) {
            least = cost;
            sign = own_sign;
            at = place;
        }
    }
    if (isinf(least))
        return least;
    for (int halving = 1; halving <= HALVINGS; halving++) {
        /* The last strides count much smaller errors, so that exact planes decide. */
        pairs->strict = halving > HALVINGS / 2;
        double stride = exp2(-halving), here = cost_at(&search, sign, at), below = cost_at(&search, sign, at - stride),
               above = cost_at(&search, sign, at + stride);
        at += here <= fmin(below, above) ? 0 : below < above ? -stride : stride;
    }
    pairs->strict = false;
    least = cost_at(&search, sign, at);
    *reading = search.reading;
    return least;
}

/* Fits a lens to the agreement between depth and normals. */
#include "gbuffer/infer/lens_fit.h"

#include <sys/param.h>

enum { SCAN_STEPS = 20, GOLDEN_STEPS = 10 };

/* Costs closer than this tell nothing apart. */
#define TELLING_COST 0.05

typedef struct {
    const Sites *sites;
    NormalPairs *pairs;
    DepthReading reading;
    Lens lens;
} Search;

double lens_cost(const Sites *sites, NormalPairs *pairs, DepthReading reading, Lens lens)
{
    reading.camera.lens = lens;
    pairs_read_depth(pairs, sites, &reading);
    return pairs_best_turn(pairs).cost;
}

static Lens lens_zoomed(Lens lens, double focal_x)
{
    lens.focal_y *= focal_x / lens.focal_x;
    lens.focal_x = focal_x;
    return lens;
}

static double cost_at(Search *search, double log_focal)
{
    search->lens = lens_zoomed(search->lens, exp(log_focal));
    return lens_cost(search->sites, search->pairs, search->reading, search->lens);
}

static double golden_section(Search *search, double low, double high)
{
    const double ratio = (sqrt(5) - 1) / 2;
    double inner = low + ratio * (high - low), inner_cost = cost_at(search, inner);
    for (int step = 0; step < GOLDEN_STEPS; step++) {
        double probe = low + high - inner, cost = cost_at(search, probe);
        if (cost < inner_cost) {
            *(probe < inner ? &high : &low) = inner;
            inner = probe;
            inner_cost = cost;
        } else {
            *(probe < inner ? &low : &high) = probe;
        }
    }
    return inner;
}

/* The focal length of an orthographic lens at which the typical site would slope at 45 degrees. */
static double typical_orthographic_focal(Search *search)
{
    double slopes[MAX_SITES];
    int count = 0;
    search->reading.camera.lens = search->lens;
    pairs_read_depth(search->pairs, search->sites, &search->reading);
    for (const Vec3 *n = search->pairs->from_depth; n < search->pairs->from_depth + search->sites->count; n++)
        if (hypot(n->x, n->y) > 0 && n->z > 0)
            slopes[count++] = hypot(n->x, n->y) / n->z;
    return count ? 1 / quantile(slopes, count, 0.5) : 1;
}

LensFit lens_fit(const Sites *sites, NormalPairs *pairs, DepthReading reading, const Framing *framing,
                 bool orthographic)
{
    /* The search takes a share of the sites, and only its verdict all of them. */
    enum { SEARCH_SITES = 128 };
    Sites few = {.count = MIN(sites->count, SEARCH_SITES), .radius = sites->radius};
    NormalPairs few_pairs = {.count = few.count};
    for (int i = 0; i < few.count; i++) {
        few.sites[i] = sites->sites[i * sites->count / few.count];
        few_pairs.stored[i] = pairs->stored[i * sites->count / few.count];
    }
    Search search = {&few, &few_pairs, reading, lens_centred(framing, orthographic, 1)};
    /* From about 150 degrees to 2. */
    const double step = 0.3;
    double first = orthographic ? log(typical_orthographic_focal(&search)) - step * SCAN_STEPS / 2
                                : log(0.1 * MAX(framing->display.width, framing->display.height));
    double costs[SCAN_STEPS];
    int best = 1, rival = -1;
    for (int i = 0; i < SCAN_STEPS; i++)
        costs[i] = cost_at(&search, first + i * step);
    for (int i = 1; i < SCAN_STEPS - 1; i++)
        best = costs[i] < costs[best] ? i : best;
    for (int i = 1; i < SCAN_STEPS - 1; i++)
        if (abs(i - best) > 1 && costs[i] < fmin(costs[i - 1], costs[i + 1]) && costs[i] < costs[best] + 2 &&
            (rival < 0 || costs[i] < costs[rival]))
            rival = i;
    double at = golden_section(&search, first + (best - 1) * step, first + (best + 1) * step),
           cost = cost_at(&search, at), rival_cost = INFINITY;
    if (rival >= 0) {
        double other = golden_section(&search, first + (rival - 1) * step, first + (rival + 1) * step);
        rival_cost = cost_at(&search, other);
        if (rival_cost < cost) {
            at = other;
            rival_cost = cost;
        }
    }
    search.sites = sites;
    search.pairs = pairs;
    double beside = fmin(rival_cost, fmin(cost_at(&search, at - step / 2), cost_at(&search, at + step / 2)));
    cost = cost_at(&search, at);
    return (LensFit){search.lens, cost, beside > cost + TELLING_COST};
}

/* A pattern search over the axis's place and the focal length, with strides that repeat a gain and halve on none. */
void lens_fit_shift(LensFit *fit, const Sites *sites, NormalPairs *pairs, DepthReading reading, const Framing *framing)
{
    enum { BUDGET = 240, FIRST_LOOK = 12 };
    const double worthwhile = 0.3;
    if (fit->lens.orthographic)
        return;
    Lens lens = fit->lens;
    double cost = fit->cost, stride = 0.04 * MAX(framing->display.width, framing->display.height);
    for (int tries = 0; tries < BUDGET && stride > 0.02 && (tries < FIRST_LOOK || cost < fit->cost - TELLING_COST);) {
        double before = cost;
        for (int move = 0; move < 6; move++, tries++) {
            Lens moved = lens;
            *(move < 2 ? &moved.centre_x : move < 4 ? &moved.centre_y : &moved.focal_x) += move % 2 ? stride : -stride;
            moved.focal_y = moved.focal_x * framing->pixel_aspect;
            double moved_cost = lens_cost(sites, pairs, reading, moved);
            if (moved_cost < cost) {
                lens = moved;
                cost = moved_cost;
            }
        }
        stride *= cost < before ? 1 : 0.5;
    }
    if (cost < fit->cost - worthwhile && lens.focal_x > 0)
        *fit = (LensFit){lens, cost, fit->decided};
}

void lens_fit_polish(LensFit *fit, const Sites *sites, NormalPairs *pairs, DepthReading reading, const Framing *framing)
{
    const double polish = 0.012;
    Search search = {sites, pairs, reading, fit->lens};
    pairs->strict = true;
    fit->lens.focal_x = exp(golden_section(&search, log(fit->lens.focal_x) - polish, log(fit->lens.focal_x) + polish));
    fit->lens.focal_y = fit->lens.focal_x * framing->pixel_aspect;
    pairs->strict = false;
}

#include "gbuffer/outlines/coverage.h"

#include <sys/param.h>

enum { PROXY_REACH = 3 };

/* A thousandth of a lamp outshines a wall, so any trace of another surface counts. */
#define PURE 0.9999F

/* A proxy's score is one less the root of what it holds of other surfaces, and this much less for each squared pixel
 * of distance. */
#define NEARNESS_WORTH 0.006F

/* The score of 30% coverage. A pixel that holds less of a surface is too unlikely to have its depth. */
#define LEAST_PROXY 0.16F

/* What is sought: an ID, where 0 is the sky; or without ranks, the masked (1) or the unmasked (0). */
typedef struct {
    const Surfaces *frame;
    const RankPair *ranks;
    uint32_t id;
} Wanted;

static inline float coverage_at(const Wanted *wanted, long pixel)
{
    if (!wanted->ranks)
        return wanted->id ? wanted->frame->mask[pixel] : 1 - wanted->frame->mask[pixel];
    const RankPair *pair = &wanted->ranks[pixel];
    if (!wanted->id)
        return surface_is_sky(wanted->frame, pixel) ? 1 - pair->rank[0].coverage - pair->rank[1].coverage : 0;
    return pair->rank[0].id == wanted->id   ? pair->rank[0].coverage
           : pair->rank[1].id == wanted->id ? pair->rank[1].coverage
                                            : 0;
}

/* -1 if there is none. */
static long find_proxy(Wanted wanted, long x, long y)
{
    const Surfaces *frame = wanted.frame;
    bool is_solid = wanted.id != 0;
    long best = -1;
    float best_score = LEAST_PROXY;
    for (long row = MAX(y - PROXY_REACH, 0); row <= MIN(y + PROXY_REACH, frame->height - 1); row++)
        for (long column = MAX(x - PROXY_REACH, 0); column <= MIN(x + PROXY_REACH, frame->width - 1); column++) {
            long pixel = row * frame->width + column;
            float score = 1 - sqrtf(fmaxf(1 - coverage_at(&wanted, pixel), 0)) -
                          NEARNESS_WORTH * (float)((row - y) * (row - y) + (column - x) * (column - x));
            if (score > best_score && !(is_solid && surface_is_sky(frame, pixel))) {
                best_score = score;
                best = pixel;
            }
        }
    return best;
}

bool coverage_sides_by_ranks(const Surfaces *frame, const RankPair *ranks, long x, long y, Sides *sides)
{
    const RankPair *pair = &ranks[y * frame->width + x];
    float first = pair->rank[0].coverage, second = pair->rank[1].coverage, rest = 1 - first - second;
    if (first > PURE || first < 1 - PURE)
        return false;
    /* What no rank covers is sky, or objects of lower ranks. */
    long sky = rest > second ? find_proxy((Wanted){frame, ranks, 0}, x, y) : -1;
    *sides = (Sides){{find_proxy((Wanted){frame, ranks, pair->rank[0].id}, x, y),
                      sky >= 0 || !second ? sky : find_proxy((Wanted){frame, ranks, pair->rank[1].id}, x, y)},
                     first / (first + (sky >= 0 ? rest : second))};
    return sides->proxies[0] >= 0 && sides->proxies[1] >= 0 && sides->proxies[0] != sides->proxies[1];
}

bool coverage_sides_by_mask(const Surfaces *frame, long x, long y, Sides *sides)
{
    float mask = frame->mask[y * frame->width + x];
    if (mask > PURE || mask < 1 - PURE)
        return false;
    *sides = (Sides){{find_proxy((Wanted){frame, NULL, 1}, x, y), find_proxy((Wanted){frame, NULL, 0}, x, y)}, mask};
    if (sides->proxies[1] < 0)
        sides->proxies[1] = y * frame->width + x;
    /* A painted mask's gentle ramp is not coverage. */
    return sides->proxies[0] >= 0 && fabsf(frame->mask[sides->proxies[0]] - frame->mask[sides->proxies[1]]) > 0.25F;
}

long coverage_find_masked(const Surfaces *frame, long x, long y)
{
    return find_proxy((Wanted){frame, NULL, 1}, x, y);
}

#include "gbuffer/outlines/coverage.h"

#include <stdlib.h>
#include <sys/param.h>

enum { PROXY_REACH = 3 };

/* A thousandth of a lamp outshines a wall, so any trace of another surface counts. */
#define PURE 0.9999F

/* A proxy's score is one less the root of what it holds of other surfaces, and this much less for each squared pixel
 * of distance. */
#define NEARNESS_WORTH 0.006F

/* The score of 30% coverage. A pixel that holds less of a surface is too unlikely to have its depth. */
#define LEAST_PROXY 0.16F

/* The score of 90%. In a wide outline a less pure pixel has a normal that is right for neither surface. */
#define LEAST_BLURRED_PROXY 0.62F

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
    return rank_coverage(pair, wanted->id);
}

/* The best of a lattice of pixels `step` apart, or -1 if none scores `best_score`. It goes outwards ring by ring, until
 * even a pure pixel would be too far. */
static long search_lattice(Wanted wanted, long x, long y, long step, float best_score)
{
    const Surfaces *frame = wanted.frame;
    bool is_solid = wanted.id != 0;
    long best = -1;
    for (long ring = 0; ring <= PROXY_REACH && best_score <= 1 - NEARNESS_WORTH * (float)(ring * ring); ring++)
        for (long dy = -ring; dy <= ring; dy++)
            for (long dx = -ring; dx <= ring; dx += labs(dy) == ring ? 1 : 2 * ring) {
                long row = y + dy * step, column = x + dx * step, pixel = row * frame->width + column;
                if (row < 0 || row >= frame->height || column < 0 || column >= frame->width)
                    continue;
                float lacking = 1 - coverage_at(&wanted, pixel),
                      score = 1 - sqrtf(MAX(lacking, 0)) - NEARNESS_WORTH * (float)(dy * dy + dx * dx);
                if ((score > best_score || (score == best_score && pixel < best)) &&
                    !(is_solid && surface_is_sky(frame, pixel))) {
                    best_score = score;
                    best = pixel;
                }
            }
    return best;
}

/* -1 if there is none. A blurred outline is as many times wider as its sigma says, and its tail is sought farther. */
static long find_proxy(Wanted wanted, long x, long y)
{
    const Surfaces *frame = wanted.frame;
    long step = frame->blur ? 1 + (long)(frame->blur[y * frame->width + x].outline / 1.5F) : 1, best = -1;
    for (long times = 1; step > 1 && best < 0 && times <= 2; times++)
        best = search_lattice(wanted, x, y, times * step, LEAST_BLURRED_PROXY);
    return best < 0 ? search_lattice(wanted, x, y, step, LEAST_PROXY) : best;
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

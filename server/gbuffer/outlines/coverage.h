/* Finding shared pixels from known coverage: Cryptomatte's, or an antialiased mask's. */
#pragma once

#include "gbuffer/outlines/surfaces.h"
#include "gbuffer/select/cryptomatte.h"

static inline float rank_coverage(const RankPair *pair, uint32_t id)
{
    return pair->rank[0].id == id ? pair->rank[0].coverage : pair->rank[1].id == id ? pair->rank[1].coverage : 0;
}

/* False for a pixel of one object, or where its second object is nowhere near. */
bool coverage_sides_by_ranks(const Surfaces *frame, const RankPair *ranks, long x, long y, Sides *sides);

/* The same for the masked and the unmasked. It serves things too thin to have two sides. */
bool coverage_sides_by_mask(const Surfaces *frame, long x, long y, Sides *sides);

/* The best proxy for the masked part of a pixel, or -1. */
long coverage_find_masked(const Surfaces *frame, long x, long y);

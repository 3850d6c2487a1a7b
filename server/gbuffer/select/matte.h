/* A decoded Cryptomatte: all that is needed to select from it, in about four bytes a pixel. */
#pragma once

#include "gbuffer/select/cryptomatte.h"

/* The sum of a renderer's weights misses 1 by about this much. */
#define WHOLE_COVERAGE 0.9999F

typedef struct {
    uint32_t pixel, id;
    float coverage;
} Rank;

typedef struct {
    bool of_materials;
    IdPrecision precision;
    Manifest manifest;
    uint32_t *ids; /* for each pixel, the one that covers all of it, or 0 */
    Rank *ranks;   /* of the other pixels; each pixel's come in falling order of coverage */
    size_t rank_count;
} Matte;

/* Where `first_ranks` is not NULL, it gets each pixel's first two ranks. */
bool matte_decode(Matte *matte, Image *image, const Cryptomatte *layers, const Framing *framing, RankPair *first_ranks,
                  Pool *pool, Problem *problem);

/* A decoded Cryptomatte or `ids` pass: all that is needed to select from it, in about four bytes a pixel. */
#pragma once

#include "gbuffer/select/cryptomatte.h"

/* The sum of a renderer's weights misses 1 by about this much. */
#define WHOLE_COVERAGE 0.9999F

typedef struct {
    uint32_t pixel, id;
    float coverage;
} Rank;

typedef enum { MATTE_OBJECTS, MATTE_MATERIALS, MATTE_IDS } MatteKind;

enum { MAX_MATTES = MAX_CRYPTO_LAYERS + 1 };

typedef struct {
    MatteKind kind;
    IdPrecision precision;
    Manifest manifest;
    uint32_t *ids; /* for each pixel, the one that covers all of it, or 0 */
    Rank *ranks;   /* of the other pixels; each pixel's come in falling order of coverage */
    size_t rank_count;
} Matte;

/* Where `first_ranks` is not NULL, it gets each pixel's first two ranks. */
bool matte_decode(Matte *matte, Image *image, const Cryptomatte *layers, const Framing *framing, RankPair *first_ranks,
                  Pool *pool, Problem *problem);

/* The `ids` pass, which must be there. Since 0 is no object in a matte, it holds each number plus one. */
bool matte_from_ids(Matte *matte, const Sources *sources, Report *report, Problem *problem);

/* The last word of the parameters that select from it. */
static inline const char *matte_kind_name(MatteKind kind)
{
    return kind == MATTE_OBJECTS ? "objects" : kind == MATTE_MATERIALS ? "materials" : "ids";
}

/* What a file has made of an ID, or 0 where nothing of it is left. */
uint32_t matte_stored_id(uint32_t id, IdPrecision precision);

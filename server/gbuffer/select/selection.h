/* From the names in a request to each pixel's coverage and look. */
#pragma once

#include "gbuffer/select/cryptomatte.h"

/* One float for each pixel, from the pool. */
typedef struct {
    float *coverage; /* NULL where no names are given */
    float *looks;    /* 0, or one more than the place in Params.looks; NULL where there are none */
    RankPair *ranks; /* the first two ranks of the objects, if they were read on the way */
} Selected;

bool selection_read(Selected *selected, Cryptomattes *mattes, const Sources *sources, const Params *params,
                    Problem *problem);

/* Adds to the report each layer's kind and names, and the name at the probed pixel. */
void selection_describe(Cryptomattes *mattes, const Params *params, Report *report);

/* What a request changes in a frame. It is cheap to make, and leaves the frame as it is. */
#pragma once

#include "gbuffer/gbuffer.h"

typedef struct {
    const float *mask;  /* for each pixel, how far the effect applies; NULL where it does everywhere */
    const float *looks; /* for each pixel: 0, or one more than the place in Params.looks; NULL where there are none */
    const Mix *mixes;   /* the frame's, with their amounts */
} Selection;

bool selection_make(Selection *selection, const GBuffer *frame, const Params *params, Pool *pool, Report *report,
                    Problem *problem);

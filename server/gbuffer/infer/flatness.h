/* Evidence on the depth's encoding that needs no normals: a plane is flat only under the right one. Bump maps and long
 * lenses, which blur the normals' evidence, leave this as it is. */
#pragma once

#include "gbuffer/infer/agreement.h"

/* At a short and a long baseline. Coarse or noisy depth shows a bend only at the long one. */
typedef struct {
    Sites sites[2];
} Flatness;

void flatness_gather(Flatness *flatness, const float *depth, const StoredDepth *stored, Window window);

/* The shift under which planar depth is flat at most of the places that are bent without one. False if they do not
 * agree on one. */
bool flatness_fit_shift(const Flatness *flatness, StoredDepth *stored);

/* Whether clearly more places are flat under one reading and bent under the other than the other way round. */
bool flatness_prefers(const Flatness *flatness, const DepthReading *one, const DepthReading *other);

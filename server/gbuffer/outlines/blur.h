/* Depth of field and motion blur. A renderer averages colour, normals and Cryptomatte over the lens and the shutter,
 * but writes the depth of one sample. So coverage ramps say how blurred an object is, and its depth is a dither. */
#pragma once

#include "gbuffer/gbuffer.h"
#include "gbuffer/select/cryptomatte.h"

/* A frame is blurred if some object is, by this many pixels: a wider pixel filter alone gives less. */
#define LEAST_BLUR 1.0F

/* Fills in the G-buffer's blur, which stays NULL where every object is sharp. Returns the lens that explains the
 * outlines, whose defocus is 0 if none does. */
Optics blur_measure(GBuffer *gbuffer, const RankPair *ranks, Pool *pool);

/* Gives each pixel of a blurred outline the depth of the object that covers most of it. Where `ranks` is NULL, that is
 * the commonest depth around it. */
void blur_undither(GBuffer *gbuffer, const RankPair *ranks, Pool *pool);

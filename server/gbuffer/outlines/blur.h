/* Depth of field and motion blur. A renderer averages colour, normals and Cryptomatte over the lens and the shutter,
 * but writes the depth of one sample. So coverage ramps say how blurred an object is, and its depth is a dither. */
#pragma once

#include "gbuffer/gbuffer.h"
#include "gbuffer/select/cryptomatte.h"

/* Fills in the G-buffer's blur. It stays NULL where every object is sharp. */
void blur_measure(GBuffer *gbuffer, const RankPair *ranks, Pool *pool);

/* Gives each pixel of a blurred outline the depth of the object that covers most of it. */
void blur_undither(GBuffer *gbuffer, const RankPair *ranks, Pool *pool);

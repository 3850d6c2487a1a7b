/* The surface of effect=water. */
#pragma once

#include "render/render.h"

/* Gives a transparent surface water's material, and at water.level its shape. Returns whether it is seen from below. */
bool water_prepare(Render *render, Frame *interface);

/* The values of water.level that just wet the frame, and that flood nearly all of it. The caller owns the pair. */
json_t *water_levels_of(const GBuffer *frame, const Params *params);

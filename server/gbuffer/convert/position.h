/* Depth from a position pass. */
#pragma once

#include "gbuffer/convert/depth.h"

/* Renderers leave the background at the origin, or mark it as they do in depth. */
bool position_is_surface(const float *p);

/* Canonical depth. A point more than `tolerance` pixels from its own was averaged with the background, and is sky.
 * For camera-space positions, `camera` holds the turn from their axes to OpenGL's as its pose. */
float *position_to_depth(const float *positions, const Camera *camera, double tolerance, Window window, Pool *pool);

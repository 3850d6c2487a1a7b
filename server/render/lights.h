/* Finding the lights that are sampled: the brightest pixels of the frames and of the sky. */
#pragma once

#include "render/render.h"

/* Also sets the frames' and the sky's densities, which lights_release drops. The study's sky must be ready. */
void lights_prepare(Render *render, Study *study);
void lights_release(Render *render, Study *study);

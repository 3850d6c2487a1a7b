/* Finding the lights that are sampled: the brightest pixels of the frames and of the sky. */
#pragma once

#include "render/render.h"

/* Also sets the frames' and the sky's pdfs. The sky must be ready. */
void lights_prepare(Render *render);

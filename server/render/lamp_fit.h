/* Lamps that were not sent, from the highlights that they left in the old gloss. */
#pragma once

#include "render/render.h"

/* `frame` has the old roughness, and the corrections. Sets the render's lamps, and returns whether it found any. */
bool lamp_fit(Render *render, const Frame *frame);

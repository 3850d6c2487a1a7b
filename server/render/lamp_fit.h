/* Lamps that were not sent, from the highlights that they left in the old gloss. */
#pragma once

#include "render/render.h"

/* `frame` has the old roughness, and the corrections. Returns how many it found, which are then in `found`. */
int lamp_fit(Render *render, const Frame *frame, cl_mem *found);

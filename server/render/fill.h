/* What lost rays are guessed from; see kernels/fill. */
#pragma once

#include "render/render.h"

/* Finds the main frame's planes, and paints them and its bodies in its own colours. */
void fill_prepare(Render *render);

/* Paints a copy of that fill anew, in the colours of `frame`. */
void fill_paint(Render *render, Fill *fill, const Frame *frame);

/* Colour and material passes to linear, finite values. */
#pragma once

#include "gbuffer/parts/sources.h"

/* To premultiplied RGBA, in place. Integer formats are decoded from sRGB. */
void colors_linearise(const PassSource *source, Window window, Pool *pool);

/* To 0..1, in place. */
void colors_normalise_scalar(const PassSource *source, Window window, bool invert);

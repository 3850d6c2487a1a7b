/* Colour and material passes to linear, finite values. */
#pragma once

#include "gbuffer/parts/sources.h"

/* To premultiplied RGBA, in place. Integer formats are decoded from sRGB, unless `space` names an OpenColorIO colour
 * space; only that can fail. */
bool colors_linearise(const PassSource *source, Window window, const char *space, Pool *pool, Problem *problem);

/* To 0..1, in place. */
void colors_normalise_scalar(const PassSource *source, Window window, bool invert);

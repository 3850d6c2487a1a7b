/* Colour and material passes to linear, finite values. */
#pragma once

#include "gbuffer/parts/sources.h"

/* To premultiplied RGBA, in place. Integers are decoded by the file's profile, or else from sRGB, unless `space` names
 * an OpenColorIO colour space; only that can fail. */
bool colors_linearise(const PassSource *source, Window window, const char *space, Report *report, Problem *problem);

/* To 0..1, in place. Smoothness becomes roughness. */
void colors_normalise_scalar(const PassSource *source, PassId pass, Window window, Report *report);

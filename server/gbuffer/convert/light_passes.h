/* Light passes, however a renderer splits and weights them, to one form. */
#pragma once

#include "gbuffer/parts/sources.h"

/* Forgets light passes that do not add up to the frame's specular light, and reports the sum of those that do. */
void light_passes_choose(Sources *sources, Report *report);

/* Leaves the light as it is in the colour, in these of `passes`: specular_indirect, which is all of it where
 * specular_direct is NULL; and diffuse_direct, which is all the diffuse light, or NULL. */
void light_passes_fold(float *passes[PASS_COUNT], const Sources *sources);

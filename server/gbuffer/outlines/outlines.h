/* Antialiased outlines. A renderer averages colour, normals and masks over a pixel, but has one depth for it, so such
 * a pixel is right for neither of its surfaces. docs/method.md explains how they are told apart. */
#pragma once

#include "gbuffer/gbuffer.h"
#include "gbuffer/select/cryptomatte.h"

/* Fills in the G-buffer's mixes, and gives each shared pixel the colour, normal and depth of one surface. It also
 * turns inside-out normals. `ranks` may be NULL. */
void outlines_unmix(GBuffer *gbuffer, const RankPair *ranks, bool normals_are_derived, Pool *pool);

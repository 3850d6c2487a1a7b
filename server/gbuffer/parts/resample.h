/* Passes of another size than the colour, as depth from a phone or a network is. */
#pragma once

#include "gbuffer/parts/sources.h"

/* Replaces the pass's stored values by ones over the frame's data window. Any colour must be read already. */
void resample_pass(Sources *sources, PassId pass);

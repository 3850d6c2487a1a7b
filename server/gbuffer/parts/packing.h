/* Depth that simulators and engines spread over the 8-bit channels of a picture. */
#pragma once

#include "gbuffer/parts/sources.h"

/* Replaces the pass's values, where it is packed. PACKING_AUTO is replaced by what was found. */
bool packing_unpack(PassSource *source, Window window, Packing *packing, Report *report, Problem *problem);

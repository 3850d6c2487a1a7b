/* Depth or inverse depth with an unknown shift, as networks and normalised passes have. */
#pragma once

#include "gbuffer/infer/agreement.h"

/* Sets the reading's offset and sign to those under which it agrees best with the normals in `pairs`, and returns that
 * cost. Its lens must be known. */
double offset_fit(const Sites *sites, NormalPairs *pairs, DepthReading *reading);

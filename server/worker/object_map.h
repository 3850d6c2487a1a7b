/* output=objects: which object each pixel shows. */
#pragma once

#include "gbuffer/gbuffer.h"

/* From the frame's first matte, over the display window. The caller owns it. */
json_t *object_map_of(const GBuffer *frame, Pool *pool);

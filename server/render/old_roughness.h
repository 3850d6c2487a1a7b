/* The roughness that a finished frame's objects were rendered with. */
#pragma once

#include "render/render.h"

/* One float for each pixel. */
typedef struct {
    cl_mem assumed; /* a usual one where it is not known */
    cl_mem known;   /* negative there */
} OldRoughness;

OldRoughness old_roughness_find(Render *render);

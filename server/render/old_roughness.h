/* The roughness that a finished frame's objects were rendered with. */
#pragma once

#include "render/render.h"

/* The buffers have one float for each pixel. */
typedef struct {
    cl_mem assumed; /* a usual one where it is not known */
    cl_mem known;   /* negative there */
    float largest;  /* the fit to the largest changed object, or negative */
} OldRoughness;

OldRoughness old_roughness_find(Render *render);

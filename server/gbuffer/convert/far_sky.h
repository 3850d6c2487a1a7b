/* Sky that has a depth: a dome far away, or whatever lies at the far plane. */
#pragma once

#include "gbuffer/camera.h"

/* Turns it to SKY_DEPTH in canonical depth. Returns what it was, for the report, or NULL if there was none. */
const char *far_sky_clear(float *depth, Window window, const Camera *camera);

/* Normals from the slopes of canonical depth. */
#pragma once

#include "gbuffer/camera.h"

typedef struct {
    const float *depth;
    const Lens *lens;
    Window window;
} DepthImage;

/* One pixel's own; zero for the sky. */
Vec3 normal_from_depth(const DepthImage *image, long x, long y);

/* A canonical normal pass, smoothed across facets but not across edges. */
float *normals_from_depth(const DepthImage *image, Pool *pool);

/* Normals from the slopes of canonical depth. */
#pragma once

#include "gbuffer/camera.h"

typedef struct {
    const float *depth;
    const Lens *lens;
    Window window;
} DepthImage;

enum { NORMAL_RUN = 256 };

typedef struct {
    float axes[3][NORMAL_RUN];
} NormalRun;

/* The unsmoothed normals of up to NORMAL_RUN pixels of a row; zero for the sky. */
void normals_derive_run(const DepthImage *image, long left, long count, long y, NormalRun *restrict run);

/* A canonical normal pass, smoothed across facets but not across edges. */
float *normals_from_depth(const DepthImage *image, Pool *pool);

/* An environment made from the sky that a frame shows. */
#pragma once

#include "render/render.h"

/* A lat-long map in the upright space. */
typedef struct {
    float *texels; /* RGBA, from the pool; NULL where there is no sky to be had */
    int width, height;
    const char *grounds;
} SeenSky;

/* A coarse map without the sun, for the directions that the frame's own pixels do not answer. */
SeenSky seen_sky_of_frame(const Render *render);

/* The background of the panoramas among the views, in full. */
SeenSky seen_sky_of_views(const Render *render);

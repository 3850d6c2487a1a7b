/* A frame's levels of brightness, which stand in for an exposure: its units are unknown. */
#pragma once

#include "gbuffer/gbuffer.h"

typedef struct {
    double typical; /* three quarters of the surfaces are darker */
    double shadow;  /* the darkest hundredth, over `typical`: 1 where lighting is even */
    double lamp;    /* anything brighter is taken for a light */
    Vec3 mean;      /* of surfaces, none counting as brighter than `typical` */
    bool has_catchers;
} Tones;

/* Of RGBA pixels. With `depths`, only of those that are not sky. */
Tones tones_measure(const float *colors, const float *depths, Window window);

static inline float tone_of(const float *rgb)
{
    float larger = rgb[0] > rgb[1] ? rgb[0] : rgb[1];
    return larger > rgb[2] ? larger : rgb[2];
}

static inline Vec3 tone_dimmed(const float *rgb, double ceiling)
{
    return vec3_scale(vec3_load(rgb), tone_of(rgb) > ceiling ? ceiling / tone_of(rgb) : 1);
}

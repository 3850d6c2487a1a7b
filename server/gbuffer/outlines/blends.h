/* Finding shared pixels without Cryptomatte: beside a break in depth, a value between those of the two sides tells
 * the coverage. */
#pragma once

#include "gbuffer/outlines/surfaces.h"

/* Which passes the renderer averaged over each pixel. */
typedef struct {
    bool normals, colors, mask, depth;
} Filtering;

Filtering blends_find_filtering(const Surfaces *frame);

/* For each pixel of a row, whether depth bends or breaks within two pixels. */
void blends_mark_breaks(const Surfaces *frame, long y, int32_t *marks);

/* False for a pixel of one surface. */
bool blends_find_sides(const Surfaces *frame, Filtering filtering, long x, long y, Sides *sides);

/* A denoiser leaks a little of anything this many times brighter into the pixels beside it, whatever their coverage. */
#define GLOW_RATIO 16.0F

/* Such a pixel, as one that the lamp shares with no coverage. */
bool blends_find_glow(const Surfaces *frame, long x, long y, Sides *sides);

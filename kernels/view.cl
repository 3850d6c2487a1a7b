/* Between pixels and camera space. */
#pragma once

#include "maths.cl"
#include "shared.h"

/* The nearness of sky. */
#define EMPTY (-1e30f)

/* Nearness is linear on screen, for rays and planes alike, and grows towards the camera. Its own inverse. */
INLINE Float nearness_of(const View *view, Float depth)
{
    return view->orthographic ? -depth : 1.0f / depth;
}

/* A ray's nearness reaches 0 at its vanishing point. */
INLINE Float depth_of(const View *view, Float nearness)
{
    return view->orthographic ? -nearness : 1.0f / most(nearness, 1.0f / SKY_DEPTH);
}

/* Scene units across one pixel. */
INLINE Float footprint_at(const View *view, Float depth)
{
    return (view->orthographic ? (Float)1.0f : depth) * view->pixel_width;
}

INLINE Float depth_error_at(const View *view, Float depth)
{
    return view->error_constant + depth * (view->error_linear + depth * view->error_quadratic);
}

INLINE Vector point_at(const View *view, Float x, Float y, Float depth)
{
    Float scale = view->orthographic ? (Float)1.0f : depth;
    return (Vector){(x - view->centre_x) * view->pixel_width * scale, (view->centre_y - y) * view->pixel_height * scale,
                    -depth};
}

/* The unit direction in which the camera sees a pixel. */
INLINE Vector sight_at(const View *view, Float x, Float y)
{
    return view->orthographic ? (Vector){0.0f, 0.0f, -1.0f} : vector_unit(point_at(view, x, y, 1.0f));
}

/* Pixel x and y, and depth. Points behind the camera land far outside the frame, on their own side. */
INLINE Vector project(const View *view, Vector point)
{
    Float scale = view->orthographic ? (Float)1.0f : 1.0f / most(-point.z, 1e-6f * view->median_depth);
    return (Vector){view->centre_x + point.x * scale * view->focal_x, view->centre_y - point.y * scale * view->focal_y,
                    -point.z};
}

/* The nearest pixel in the frame. Safe for any value, NaN included. */
INLINE Int pixel_index(const View *view, Float x, Float y)
{
    return to_int(bounded(y, 0.0f, view->height - 1.0f)) * view->width + to_int(bounded(x, 0.0f, view->width - 1.0f));
}

INLINE Mask in_frame(const View *view, Float x, Float y)
{
    return (x >= 0.0f) & (y >= 0.0f) & (x < (float)view->width) & (y < (float)view->height);
}

/* For kernels launched over an image, LANES pixels of one row for each work-item. */
typedef struct {
    int left, row;
    Int x, index; /* x is held within the image */
    Mask inside;
} Span;

INLINE bool find_span(int width, int height, Span *span)
{
    span->left = (int)get_global_id(0) * LANES;
    span->row = (int)get_global_id(1);
    span->inside = span->left + LANE_INDEX < width;
    span->x = span->inside ? span->left + LANE_INDEX : width - 1;
    span->index = span->row * width + span->x;
    return span->left < width && span->row < height;
}

/* A cell of level 1 or above, among the upper levels of a pyramid over an image of this width. */
INLINE Int upper_cell(int width, Int level, Int x, Int y)
{
    return y * PYRAMID_PITCH(width) + width - ((Int)(2 * width) >> level) + level + x;
}

/* A cell of a pyramid that holds level 0 too. */
INLINE Int pyramid_cell(const View *view, Int level, Int x, Int y)
{
    Int start = upper_cell(view->width, level, 0, view->height);
    return y * PYRAMID_PITCH(view->width) + x + (level > 0 ? start : 0);
}

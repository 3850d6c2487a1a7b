/* Between pixels and camera space. */
#pragma once

#include "foundations/maths.cl"
#include "shared.h"

/* The nearness of sky. */
#define EMPTY (-1e30f)

/* Nearness is linear on screen, for rays and planes alike, and grows towards the camera. Its own inverse. */
INLINE Float nearness_of(const FrameLens *lens, Float depth)
{
    return lens->orthographic ? -depth : 1.0f / depth;
}

/* A ray's nearness reaches 0 at its vanishing point. */
INLINE Float depth_of(const FrameLens *lens, Float nearness)
{
    return lens->orthographic ? -nearness : 1.0f / maxf(nearness, 1.0f / SKY_DEPTH);
}

/* Scene units across one pixel. */
INLINE Float footprint_at(const FrameLens *lens, Float depth)
{
    return (lens->orthographic ? (Float)1.0f : depth) * lens->pixel_width;
}

INLINE Float depth_error_at(const FrameLens *lens, Float depth)
{
    return lens->error_constant + depth * (lens->error_linear + depth * lens->error_quadratic);
}

INLINE Vector point_at(const FrameLens *lens, Float x, Float y, Float depth)
{
    Float scale = lens->orthographic ? (Float)1.0f : depth;
    return (Vector){(x - lens->centre_x) * lens->pixel_width * scale, (lens->centre_y - y) * lens->pixel_height * scale,
                    -depth};
}

/* The unit direction in which the camera sees a pixel. */
INLINE Vector sight_at(const FrameLens *lens, Float x, Float y)
{
    return lens->orthographic ? (Vector){0.0f, 0.0f, -1.0f} : vector_normalize(point_at(lens, x, y, 1.0f));
}

/* Pixel x and y, and depth. Points behind the camera land far outside the frame, on their own side. */
INLINE Vector project(const FrameLens *lens, Vector point)
{
    Float scale = lens->orthographic ? (Float)1.0f : 1.0f / maxf(-point.z, 1e-6f * lens->median_depth);
    return (Vector){lens->centre_x + point.x * scale * lens->focal_x, lens->centre_y - point.y * scale * lens->focal_y,
                    -point.z};
}

/* The nearest pixel in the frame. Safe for any value, NaN included. */
INLINE Int pixel_index(const FrameLens *lens, Float x, Float y)
{
    return to_int(clampf(y, 0.0f, lens->height - 1.0f)) * lens->width + to_int(clampf(x, 0.0f, lens->width - 1.0f));
}

INLINE Mask in_frame(const FrameLens *lens, Float x, Float y)
{
    return (x >= 0.0f) & (y >= 0.0f) & (x < (float)lens->width) & (y < (float)lens->height);
}

/* For kernels launched over an image, LANES pixels of one row for each work-item. */
typedef struct {
    int left, row;
    Int x, index; /* x is held within the image */
    Mask inside;
    bool is_inner; /* every neighbour that the kernel reads is known to be in the image */
} Span;

/* For a launch over a band of rows. */
INLINE bool find_span_from(int first_row, int width, int height, Span *span)
{
    span->left = (int)get_global_id(0) * LANES;
    span->row = first_row + (int)get_global_id(1);
    span->inside = span->left + LANE_INDEX < width;
    span->x = span->inside ? span->left + LANE_INDEX : width - 1;
    span->index = span->row * width + span->x;
    span->is_inner = false;
    return span->left < width && span->row < height;
}

INLINE bool find_span(int width, int height, Span *span)
{
    return find_span_from(0, width, height, span);
}

INLINE bool has_margin(const FrameLens *lens, const Span *span, int margin)
{
    return span->row >= margin && span->row + margin < lens->height && span->left >= margin &&
           span->left + LANES + margin <= lens->width;
}

/* The span's pixels in an image of the frame's size, shifted and held within it. */
INLINE Quad fetch_beside(const FrameLens *lens, global const float4 *image, const Span *span, int dx, int dy)
{
    if (span->is_inner)
        return load_quads(image + (span->row + dy) * lens->width + span->left + dx);
    return fetch_quad(image, clamp(span->row + dy, 0, lens->height - 1) * lens->width +
                                 clampi(span->x + dx, 0, lens->width - 1));
}

/* A cell of level 1 or above, among the upper levels of a pyramid over an image of this width. */
INLINE Int upper_cell(int width, Int level, Int x, Int y)
{
    return y * PYRAMID_PITCH(width) + width - ((Int)(2 * width) >> level) + level + x;
}

/* A cell of a pyramid that holds level 0 too. */
INLINE Int pyramid_cell(const FrameLens *lens, Int level, Int x, Int y)
{
    Int start = upper_cell(lens->width, level, 0, lens->height);
    return y * PYRAMID_PITCH(lens->width) + x + (level > 0 ? start : 0);
}

/* A step past a cell's wall that float rounding cannot undo, at this frame's size. */
INLINE float wall_margin(const FrameLens *lens)
{
    return (float)max(max(lens->width, lens->height), 256) * 0x1p-21f;
}

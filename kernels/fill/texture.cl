/* A plane's texture where it is hidden, taken from where it repeats in view. */
#pragma once

#include "shading/hit_color.cl"

/* Greater changes from the plane's local colour are things on it, or shadows, and not its texture. */
#define MOST_DETAIL 0.6f

/* Of one plane. */
typedef struct {
    const Frame *frame;
    const Backdrop *backdrop;
    global const Plane *plane;
    global const float4 *tints;
} Texture;

/* For a pixel of this depth, whose point is `height` over a plane. */
INLINE Mask is_near_plane(const FrameLens *lens, Float depth, Float height)
{
    return (depth < SKY_DEPTH) &
           (absf(height) < ON_PLANE_FOOTPRINTS * footprint_at(lens, depth) + depth_error_at(lens, depth));
}

INLINE Mask shows_plane_at(const Texture *texture, Vector screen)
{
    const FrameLens *lens = &texture->frame->lens;
    Float depth = fetch(texture->frame->depths, pixel_index(lens, screen.x, screen.y));
    Vector seen = point_at(lens, screen.x, screen.y, minf(depth, 1e12f));
    Float height = vector_dot(vector_from(texture->plane->normal), seen) + texture->plane->offset;
    return (screen.z > 0.0f) & in_frame(lens, screen.x, screen.y) & is_near_plane(lens, depth, height);
}

INLINE Quad tint_at(const Texture *texture, Float x, Float y)
{
    const Backdrop *backdrop = texture->backdrop;
    return bilinear(texture->tints, 0, backdrop->columns,
                    taps_at(x * ((float)backdrop->columns / (float)texture->frame->lens.width),
                            y * ((float)backdrop->rows / (float)texture->frame->lens.height), backdrop->columns,
                            backdrop->rows));
}

/* By what share a pixel is brighter than the plane around it. */
INLINE Float detail_at(const Texture *texture, Float x, Float y)
{
    Float own = vector_mean(vector_of(fetch_quad(texture->frame->colors, pixel_index(&texture->frame->lens, x, y))));
    return clampf(own / maxf(vector_mean(vector_of(tint_at(texture, x, y))), 1e-20f) - 1.0f, -MOST_DETAIL, MOST_DETAIL);
}

/* The detail at a hidden point: that of the likest repeat in view, times how like it is. A repeat is a shift and its
 * correlation, and the list ends at one of 0. The point is `outside` the frustum by so much. */
INLINE Float continued_detail(const Texture *texture, global const float4 *repeats, Vector point, Float outside,
                              Mask wanted)
{
    const FrameLens *lens = &texture->frame->lens;
    Float x = 0.0f, y = 0.0f, likeness = 0.0f;
    for (int i = 0; i < 2 * PLANE_REPEATS && repeats[i / 2].w > 0.0f && any_lane(wanted); i++) {
        float4 repeat = repeats[i / 2];
        Vector shift = {repeat.x, repeat.y, repeat.z};
        /* `outside` is measured at one depth, and within a right angle of view it is at most root 2 of the way in. */
        Mask found = wanted & (square(outside) < 2.0f * vector_dot(shift, shift));
        if (!any_lane(found))
            continue;
        Vector screen = project(lens, vector_along(point, shift, i % 2 ? -1.0f : 1.0f));
        if (!any_lane(found & (screen.z > 0.0f) & in_frame(lens, screen.x, screen.y)))
            continue;
        found &= shows_plane_at(texture, screen);
        x = found ? screen.x : x;
        y = found ? screen.y : y;
        likeness = found ? repeat.w : likeness;
        wanted &= !found;
    }
    return any_lane(likeness > 0.0f) ? likeness * detail_at(texture, x, y) : (Float)0.0f;
}

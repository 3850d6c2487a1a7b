/* Bump maps and smooth shading tilt normals until their mirror rays go into the surface, or until they face away from
 * the camera. Such a normal is turned back just enough, as path tracers do (Keller and others, "The Iray Light
 * Transport Simulation and Rendering System", 2017). */
#pragma once

#include "bsdf/material.cl"
#include "tracers/pixel_planes.cl"

/* A mended ray rises above the surface by this sine, and by as many alphas as keep most of a lobe above it too, but
 * by no more than a flat mirror's ray. */
#define LEAST_RISE 0.03f
#define LOBE_RISE 4.0f

/* Depth gives a normal to trust where it bends by less than this many footprints over a pixel. */
#define FLAT_FOOTPRINTS 0.25f

/* A normal that faces away by more than this sine is a flipped one, and not a smoothed one. */
#define MOST_TURNED 0.7f

/* Of a plane in nearness, towards the camera. It is not a unit. */
INLINE Vector plane_normal(const FrameLens *lens, Float x, Float y, Float nearness, Float across, Float down)
{
    return (Vector){-across * lens->focal_x, down * lens->focal_y,
                    lens->orthographic ? (Float)1.0f
                                       : nearness - across * (x - lens->centre_x) - down * (y - lens->centre_y)};
}

/* Of nearness, to the neighbour on one side or the other. The steeper may cross an outline. */
INLINE Float gentler_slope(const FrameLens *lens, global const float *depths, const Span *span, int dx, int dy)
{
    Float own = nearness_beside(lens, depths, span, 0, 0), after = nearness_beside(lens, depths, span, dx, dy) - own,
          before = own - nearness_beside(lens, depths, span, -dx, -dy);
    return absf(after) < absf(before) ? after : before;
}

KERNEL void mend_normals(FRAME_PARAMETERS(frame), global float4 *mended)
{
    Frame frame = FRAME_OF(frame);
    FrameLens lens = frame.lens;
    global const float *depths = frame.depths;
    Span span;
    if (!find_span(lens.width, lens.height, &span))
        return;
    span.is_inner = has_margin(&lens, &span, 1);
    Float own = nearness_beside(&lens, depths, &span, 0, 0), x = to_float(span.x) + 0.5f, y = (float)span.row + 0.5f;
    Float left = nearness_beside(&lens, depths, &span, -1, 0), right = nearness_beside(&lens, depths, &span, 1, 0),
          above = nearness_beside(&lens, depths, &span, 0, -1), below = nearness_beside(&lens, depths, &span, 0, 1);
    /* At the frame's edge, the one neighbour must do. */
    left = span.x == 0 ? 2.0f * own - right : left;
    right = span.x == lens.width - 1 ? 2.0f * own - left : right;
    above = span.row == 0 ? 2.0f * own - below : above;
    below = span.row == lens.height - 1 ? 2.0f * own - above : below;
    Mask flat = (own > EMPTY) & (absf(left + right - 2.0f * own) + absf(above + below - 2.0f * own) <
                                 FLAT_FOOTPRINTS * nearness_footprint(&lens, own));
    Float across = flat ? 0.5f * (right - left) : 0.0f, down = flat ? 0.5f * (below - above) : 0.0f;
    Vector plane = plane_normal(&lens, x, y, own, across, down);
    Quad surface = fetch_beside(&lens, frame.surfaces, &span, 0, 0);
    Vector sight = lens.orthographic ? (Vector){0.0f, 0.0f, -1.0f} : point_at(&lens, x, y, 1.0f),
           normal = vector_of(surface);
    /* Most pixels need nothing, and these tests need no unit vectors. */
    Mask sinks = flat & (vector_dot(vector_reflect(sight, normal), plane) < -0.5f * vector_dot(sight, plane)) &
                 (vector_dot(normal, normal) > 0.5f);
    if (any_lane(sinks)) {
        plane = vector_normalize(plane);
        sight = vector_normalize(sight);
        Vector mirrored = vector_reflect(sight, normal);
        Float rise = vector_dot(mirrored, plane), flat_rise = -vector_dot(sight, plane);
        Float margin = LOBE_RISE * material_at(&frame, span.index).alpha;
        Vector level = vector_normalize(vector_along(mirrored, plane, -rise)),
               raised = vector_normalize(vector_along(level, plane, minf(LEAST_RISE + margin, flat_rise)));
        normal = vector_pick(sinks & (rise < margin), vector_normalize(vector_between(sight, raised)), normal);
    }
    put_block(mended, span.index, quad_of(normal, surface.w), span.inside);
}

/* A diffuse lobe goes to the side of its normal that the camera is on. Smooth shading can turn a normal just past the
 * sight, and the lobe would then go into the surface. Depth says which side is out. */
KERNEL void face_normals(FRAME_PARAMETERS(frame), global float4 *mended)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Span span;
    if (!find_span(lens->width, lens->height, &span))
        return;
    span.is_inner = has_margin(lens, &span, 1);
    Float own = nearness_beside(lens, frame.depths, &span, 0, 0), x = to_float(span.x) + 0.5f,
          y = (float)span.row + 0.5f;
    Vector plane = plane_normal(lens, x, y, own, gentler_slope(lens, frame.depths, &span, 1, 0),
                                gentler_slope(lens, frame.depths, &span, 0, 1));
    Quad surface = fetch_beside(lens, frame.surfaces, &span, 0, 0);
    Vector sight = sight_at(lens, x, y), normal = facing(vector_of(surface), vector_scale(plane, -1.0f));
    Float away = vector_dot(normal, sight) + LEAST_RISE;
    Mask turned = (vector_dot(vector_of(surface), sight) > 0.0f) & (away > LEAST_RISE) & (away < MOST_TURNED);
    normal = vector_pick(turned, vector_normalize(vector_along(normal, sight, -away)), vector_of(surface));
    put_block(mended, span.index, quad_of(normal, surface.w), span.inside);
}

/* Bump maps and smooth shading tilt normals until their mirror rays go into the surface, or until they face away from
 * the camera. Such a normal is turned back just enough, as path tracers do (Keller and others, "The Iray Light
 * Transport Simulation and Rendering System", 2017). */
#pragma once

#include "tracers/pixel_planes.cl"

/* A mended ray rises above the surface by this sine, or by half as much as a flat mirror's would if that is less. */
#define LEAST_RISE 0.03f

/* Depth gives a normal to trust where it bends by less than this many footprints over a pixel. */
#define FLAT_FOOTPRINTS 0.25f

KERNEL void mend_normals(FrameLens lens, global const float *depths, global float4 *surfaces)
{
    Span span;
    if (!find_span(lens.width, lens.height, &span))
        return;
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
    Vector plane = vector_normalize(
        (Vector){-across * lens.focal_x, down * lens.focal_y,
                 lens.orthographic ? (Float)1.0f : own - across * (x - lens.centre_x) - down * (y - lens.centre_y)});
    Quad surface = fetch_block(surfaces, span.index);
    Vector sight = sight_at(&lens, x, y), mirrored = vector_reflect(sight, vector_of(surface));
    Float rise = vector_dot(mirrored, plane), least = minf(LEAST_RISE, -0.5f * vector_dot(sight, plane));
    Mask sinks = span.inside & flat & (rise < 0.0f) & (vector_dot(vector_of(surface), vector_of(surface)) > 0.5f);
    if (!any_lane(sinks))
        return;
    Vector level = vector_normalize(vector_along(mirrored, plane, -rise));
    put_quad(surfaces, span.index,
             quad_of(vector_normalize(vector_between(sight, vector_normalize(vector_along(level, plane, least)))),
                     surface.w),
             sinks);
}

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
    Vector plane = {-across * lens.focal_x, down * lens.focal_y,
                    lens.orthographic ? (Float)1.0f : own - across * (x - lens.centre_x) - down * (y - lens.centre_y)};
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

/* A renderer's pixel filter reaches into the pixels around. Where a surface turns so fast that their rays go quite
 * elsewhere, a pixel's own samples cannot stand for that, and a bright reflection would break into specks. */
#pragma once

#include "rays/origin.cl"
#include "tracers/pixel_planes.cl"

/* The weight of a side's pixel over the middle one's, in a Gaussian of 0.65 pixels: Cycles' filter, and its denoiser.
 */
#define RIM_TAP 0.3f

/* Softening is whole where normals differ by this many radians, and neighbours are one surface within this many
 * footprints of depth. */
#define RIM_TURN 0.15f
#define RIM_FOOTPRINTS 12.0f

KERNEL void soften_rims(FRAME_PARAMETERS(frame), global const float4 *from, global float4 *to)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Span span;
    if (!find_span(lens->width, lens->height, &span))
        return;
    span.is_inner = has_margin(lens, &span, 1);
    Quad sum = fetch_beside(lens, from, &span, 0, 0), surface = fetch_beside(lens, frame.surfaces, &span, 0, 0);
    Float total = 1.0f, look = frame.looks ? depth_beside(lens, frame.looks, &span, 0, 0, 0.0f) : (Float)0.0f;
    for (int tap = 0; tap < 9 && any_lane(sum.w > 0.0f); tap++) {
        int dx = tap % 3 - 1, dy = tap / 3 - 1;
        Quad other = fetch_beside(lens, frame.surfaces, &span, dx, dy);
        Vector turn = vector_between(vector_of(surface), vector_of(other));
        Float weight = (dx ? RIM_TAP : 1.0f) * (dy ? RIM_TAP : 1.0f) *
                       saturate(vector_dot(turn, turn) * (1.0f / (RIM_TURN * RIM_TURN)));
        Mask counts = (weight > 0.01f) & (absf(other.w - surface.w) < RIM_FOOTPRINTS * footprint_at(lens, surface.w));
        if (!any_lane(counts))
            continue;
        Quad light = fetch_beside(lens, from, &span, dx, dy);
        counts &= (light.w > 0.0f) & (sum.w > 0.0f);
        if (frame.looks)
            counts &= depth_beside(lens, frame.looks, &span, dx, dy, -1.0f) == look;
        sum = quad_pick(counts, quad_add(sum, light, weight), sum);
        total += counts ? weight : 0.0f;
    }
    put_block(to, span.index, quad_scale(sum, 1.0f / total), span.inside);
}

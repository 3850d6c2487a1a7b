/* An a-trous filter for what is known of the old gloss. Its weights go by shape alone: weights that went by brightness
 * would drop the rare bright samples, in which most of a light pass's energy lies. */
#pragma once

#include "gloss/old_gloss.cl"
#include "tracers/pixel_planes.cl"

/* Light that a narrow lobe gathers changes fast with the normal, and light from all round does not. */
#define LEAST_SMOOTHING_TURN 0.2f
#define MOST_SMOOTHING_TURN 0.35f

/* One level, over up to three images of changed pixels. `frame` has the old roughness. */
KERNEL void smooth_gloss(FRAME_PARAMETERS(frame), int spacing, float turn_gain, global const float4 *from_0,
                         global const float4 *from_1, global const float4 *from_2, global float4 *to_0,
                         global float4 *to_1, global float4 *to_2)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Changed pixel;
    if (!find_changed(&frame, &pixel))
        return;
    Span *span = &pixel.span;
    span->is_inner = has_margin(lens, span, spacing);
    Float x = to_float(span->x) + 0.5f, y = (float)span->row + 0.5f, total = 0.0f;
    Integrator reflection = {LOBE_REFLECTION};
    Likeness own = likeness_for(lens, &reflection, pixel.surface, x, y, pixel.own.roughness, (float)spacing);
    own.per_turn = 1.0f / square(turn_gain * clampf(pixel.own.alpha, LEAST_SMOOTHING_TURN, MOST_SMOOTHING_TURN));
    Quad sums[3] = {quad_all(0.0f), quad_all(0.0f), quad_all(0.0f)};
    for (int tap = 0; tap < 9; tap++) {
        int dx = (tap % 3 - 1) * spacing, dy = (tap / 3 - 1) * spacing;
        Quad other = fetch_beside(lens, frame.surfaces, span, dx, dy);
        Float weight = (dx ? 0.5f : 1.0f) * (dy ? 0.5f : 1.0f) *
                       likeness_of(lens, &own, quad_of(vector_of(other), minf(other.w, 1e12f)), x + (float)dx,
                                   y + (float)dy, depth_beside(lens, frame.roughness, span, dx, dy, -1.0f));
        Mask counts = (weight > 0.0f) & (vector_dot(vector_of(other), vector_of(other)) > 0.5f) &
                      in_frame(lens, x + (float)dx, y + (float)dy);
        if (frame.mask)
            counts &= depth_beside(lens, frame.mask, span, dx, dy, 0.0f) > 0.0f;
        total += counts ? weight : 0.0f;
        sums[0] = quad_pick(counts, quad_add(sums[0], fetch_beside(lens, from_0, span, dx, dy), weight), sums[0]);
        sums[1] = quad_pick(counts, quad_add(sums[1], fetch_beside(lens, from_1, span, dx, dy), weight), sums[1]);
        if (from_2)
            sums[2] = quad_pick(counts, quad_add(sums[2], fetch_beside(lens, from_2, span, dx, dy), weight), sums[2]);
    }
    Float share = 1.0f / maxf(total, 1e-20f);
    put_block(to_0, span->index, quad_scale(sums[0], share), span->inside);
    put_block(to_1, span->index, quad_scale(sums[1], share), span->inside);
    if (from_2)
        put_block(to_2, span->index, quad_scale(sums[2], share), span->inside);
}

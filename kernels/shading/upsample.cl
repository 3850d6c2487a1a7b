/* For trace.half_resolution. */
#pragma once

#include "foundations/records.cl"
#include "shading/footprint.cl"

/* A skipped pixel must take some neighbour, so normals 25 degrees apart still count. */
#define UPSAMPLING_TURN 0.2f

/* Fills the pixels that half-resolution tracing skipped from the traced ones around them, by likeness in depth: those
 * of a film, or else the hits. Hits and guides cannot be averaged, so they come from the best neighbour. */
KERNEL void fill_skipped(FRAME_PARAMETERS(frame), Integrator integrator, global float4 *radiance, global float4 *guides,
                         global float4 *hits)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(frame.lens.width, frame.lens.height, &span))
        return;
    Quad own = fetch_quad(frame.surfaces, span.index), sum = quad_all(0.0f);
    Likeness wanted =
        likeness_for(&frame.lens, &integrator, own, to_float(span.x) + 0.5f, (float)span.row + 0.5f, 0.0f, 2.0f);
    wanted.per_turn = 1.0f / UPSAMPLING_TURN;
    Mask skipped = span.inside & (((span.x | span.row) & 1) != 0);
    Mask live = (vector_dot(vector_of(own), vector_of(own)) > 0.5f) & (material_at(&frame, span.index).mask > 0.0f);
    Float total = 0.0f, best_weight = 0.0f;
    Int best = 0;
    for (int i = 0; i < 4; i++) {
        Int x = clampi(span.x + (i & 1), 0, frame.lens.width - 1) & ~1;
        int y = min(span.row + (i >> 1), frame.lens.height - 1) & ~1;
        Int index = y * frame.lens.width + x;
        Float weight = likeness_of(&frame.lens, &wanted, fetch_quad(frame.surfaces, index), to_float(x) + 0.5f,
                                   (float)y + 0.5f, 0.0f) +
                       1e-6f;
        Mask has_ray =
            hits ? !has_outcome(to_int(fetch_quad(hits, index).w), OUTCOME_NO_RAY) : fetch_quad(guides, index).w > 0.0f;
        weight = live & has_ray ? weight : 0.0f;
        sum = hits ? sum : quad_add(sum, fetch_quad(radiance, index), weight);
        total += weight;
        best = weight > best_weight ? index : best;
        best_weight = maxf(weight, best_weight);
    }
    Mask found = total > 0.0f;
    if (hits) {
        put_quad(hits, span.index,
                 quad_pick(found, fetch_quad(hits, best), (Quad){0.0f, 0.0f, 0.0f, (float)OUTCOME_NO_RAY}), skipped);
        return;
    }
    put_quad(radiance, span.index, quad_scale(sum, found ? 1.0f / total : 0.0f), skipped);
    put_quad(guides, span.index, quad_pick(found, fetch_quad(guides, best), quad_all(0.0f)), skipped);
}

/* Guesses rest on jittered steps. In a sharp reflection no other filter hides that, so they are mixed with the guesses
 * around them; hits stay as they are. */
#pragma once

#include "shading/footprint.cl"

/* A Gaussian of this variance in pixels, cut short where the jitter's pattern has been evened out. */
#define GUESS_VARIANCE 2.5f
enum { GUESS_TAPS = 2 };

/* Guesses are mixed across normals up to 4 degrees apart. */
#define GUESS_TURN 0.005f

/* The first pass runs across, from `radiance` to `between`, and the second down and back. Each writes only guesses. */
KERNEL void soften_guesses(FRAME_PARAMETERS(frame), Material material, global const float4 *guides,
                           global float4 *radiance, global float4 *between, int vertical)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Span span;
    if (!find_span(lens->width, lens->height, &span))
        return;
    Quad guide = fetch_block(guides, span.index);
    Mask guessed = span.inside & (guide.z > 0.0f) & (guide.x == 0.0f);
    if (!any_lane(guessed))
        return;
    Float x = to_float(span.x) + 0.5f, y = (float)span.row + 0.5f, total = 0.0f;
    Likeness own = likeness_for(lens, &material, fetch_block(frame.surfaces, span.index), x, y, 0.0f, GUESS_TAPS);
    own.per_turn = 1.0f / GUESS_TURN;
    Quad sum = quad_all(0.0f);
    for (int tap = -GUESS_TAPS; tap <= GUESS_TAPS; tap++) {
        Float tap_x = x + (float)(vertical ? 0 : tap), tap_y = y + (float)(vertical ? tap : 0);
        Int index = pixel_index(lens, tap_x, tap_y);
        Quad other = fetch_block(guides, index), light = fetch_block(vertical ? between : radiance, index);
        Float weight = falloff((float)(tap * tap) / (2.0f * GUESS_VARIANCE)) *
                       likeness_of(lens, &own, fetch_block(frame.surfaces, index), tap_x, tap_y, 0.0f);
        Mask usable = (other.w > 0.0f) & (other.x == 0.0f) & (other.z > 0.0f);
        sum = quad_pick(usable, quad_add(sum, light, weight), sum);
        total += usable ? weight : 0.0f;
    }
    put_block(vertical ? radiance : between, span.index, quad_scale(sum, 1.0f / maxf(total, 1e-20f)), guessed);
}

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
KERNEL void soften_guesses(FRAME_PARAMETERS(frame), Integrator integrator, global const float4 *guides,
                           global float4 *radiance, global float4 *between, int vertical)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Span span;
    if (!find_span(lens->width, lens->height, &span))
        return;
    span.is_inner = has_margin(lens, &span, GUESS_TAPS);
    Quad guide = fetch_beside(lens, guides, &span, 0, 0);
    Mask guessed = span.inside & (guide.z > 0.0f) & (guide.x == 0.0f);
    if (!any_lane(guessed))
        return;
    global const float4 *source = vertical ? between : radiance;
    Float x = to_float(span.x) + 0.5f, y = (float)span.row + 0.5f, total = 1.0f;
    Likeness own =
        likeness_for(lens, &integrator, fetch_beside(lens, frame.surfaces, &span, 0, 0), x, y, 0.0f, GUESS_TAPS);
    own.per_turn = 1.0f / GUESS_TURN;
    Quad sum = fetch_beside(lens, source, &span, 0, 0);
#pragma unroll
    for (int tap = -GUESS_TAPS; tap <= GUESS_TAPS; tap++) {
        if (!tap)
            continue;
        int dx = vertical ? 0 : tap, dy = vertical ? tap : 0;
        Quad other = fetch_beside(lens, guides, &span, dx, dy), light = fetch_beside(lens, source, &span, dx, dy);
        Float weight = falloff((float)(tap * tap) / (2.0f * GUESS_VARIANCE)) *
                       likeness_of(lens, &own, fetch_beside(lens, frame.surfaces, &span, dx, dy), x + (float)dx,
                                   y + (float)dy, 0.0f);
        Mask usable = (other.w > 0.0f) & (other.x == 0.0f) & (other.z > 0.0f);
        sum = quad_pick(usable, quad_add(sum, light, weight), sum);
        total += usable ? weight : 0.0f;
    }
    put_block(vertical ? radiance : between, span.index, quad_scale(sum, 1.0f / total), guessed);
}

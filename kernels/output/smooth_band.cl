/* A blurred outline is a band of pixels, each of which has found its own two surfaces. Where neighbours choose
 * differently, the composite's terms jump, although nothing in the band is sharp. */
#pragma once

#include "foundations/records.cl"
#include "tracers/pixel_planes.cl"

/* The terms are smoothed by this share of the outline's sigma, which widens it by a tenth, and up to so many pixels. */
#define BAND_SHARE 0.5f
#define MOST_BAND_SIGMA 2.0f
enum { BAND_REACH = 4 };

/* Under this sigma an outline is the pixel filter's. */
#define SHARP_OUTLINE 0.7f

KERNEL void smooth_band(FRAME_PARAMETERS(frame), global const float4 *blurs, global const float4 *from,
                        global float4 *to)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Span span;
    if (!find_span(lens->width, lens->height, &span))
        return;
    span.is_inner = has_margin(lens, &span, BAND_REACH);
    Quad own = fetch_beside(lens, from, &span, 0, 0), sum = quad_all(0.0f);
    Float outline = fetch_beside(lens, blurs, &span, 0, 0).w, total = 0.0f;
    Mask in_band = everywhere(false);
    for (int i = 0; i < 9 && any_lane(outline > SHARP_OUTLINE); i++)
        in_band |= is_shared_beside(&frame, &span, i % 3 - 1, i / 3 - 1);
    in_band &= outline > SHARP_OUTLINE;
    Float sigma = clampf(BAND_SHARE * outline, SHARP_OUTLINE, MOST_BAND_SIGMA),
          per_square = 0.5f * M_LOG2E_F / square(sigma);
    for (int dy = -BAND_REACH; dy <= BAND_REACH; dy++)
        for (int dx = -BAND_REACH; dx <= BAND_REACH && any_lane(in_band); dx++) {
            Float halvings = (float)(dx * dx + dy * dy) * per_square;
            /* A tap of less than a sixteenth is left out. */
            Mask counts = in_band & (halvings < 4.0f);
            if (!any_lane(counts))
                continue;
            Float weight = counts ? exp2_lanes(-halvings) : 0.0f;
            sum = quad_add(sum, fetch_beside(lens, from, &span, dx, dy), weight);
            total += weight;
        }
    put_block(to, span.index, quad_pick(in_band, quad_scale(sum, 1.0f / maxf(total, 1.0f)), own), span.inside);
}

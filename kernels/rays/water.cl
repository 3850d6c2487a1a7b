/* The surface on which water's rays start: a level plane, with ripples in its normals. */
#pragma once

#include "rays/mend_normals.cl"

/* A wave fades as a Gaussian of the turns that it makes in a pixel, to a half at this many. Reflections of it have
 * finer detail than it has, so that is well short of Nyquist's half turn. */
#define FADING_TURNS 0.2f

/* At the shore the surface lies at least this share of the depth before the bed, or it would cast no rays. */
#define SHORE_GAP 1e-4f

/* Where a pixel's sight meets the plane; SKY_DEPTH where it does not. */
INLINE Float water_depth(const FrameLens *lens, const Water *water, Float x, Float y)
{
    Vector up = vector_from(water->up), start = point_at(lens, x, y, 0.0f);
    Float fall = -vector_dot(up, vector_between(start, point_at(lens, x, y, 1.0f))),
          depth = (vector_dot(up, start) + water->height) / fall;
    return (depth > 0.0f) & (depth < SKY_DEPTH) ? depth : SKY_DEPTH;
}

/* The share of a pixel in which the water lies before the frame. Both are planes in nearness, so the shore is a line.
 */
INLINE Float wet_share(const Frame *frame, const Water *water, const Span *span, Float x, Float y)
{
    const FrameLens *lens = &frame->lens;
    Float own = nearness_beside(lens, frame->depths, span, 0, 0),
          level = nearness_of(lens, water_depth(lens, water, x, y));
    Float across = nearness_of(lens, water_depth(lens, water, x + 1.0f, y)) - level -
                   gentler_slope(lens, frame->depths, span, 1, 0),
          down = nearness_of(lens, water_depth(lens, water, x, y + 1.0f)) - level -
                 gentler_slope(lens, frame->depths, span, 0, 1);
    return own > EMPTY ? saturate(0.5f + (level - own) / maxf(absf(across) + absf(down), 1e-30f)) : 1.0f;
}

/* Each wave is its turns for each unit along the three axes, and its phase. The slopes that a pixel cannot show become
 * roughness: alpha squared is the mean square slope (Bruneton, Neyret and Holzschuch, 2010). */
KERNEL void make_water(FRAME_PARAMETERS(frame), Water water, global const float *waves, global float4 *surfaces,
                       global float *roughness, global float *mask)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Span span;
    if (!find_span(lens->width, lens->height, &span))
        return;
    span.is_inner = has_margin(lens, &span, 1);
    Float x = to_float(span.x) + 0.5f, y = (float)span.row + 0.5f, depth = water_depth(lens, &water, x, y);
    Float wet = depth < SKY_DEPTH ? wet_share(&frame, &water, &span, x, y) : 0.0f, alpha2 = square(water.alpha);
    Vector normal = vector_from(water.up), point = point_at(lens, x, y, depth);
    Vector across = vector_between(point, point_at(lens, x + 1.0f, y, water_depth(lens, &water, x + 1.0f, y))),
           down = vector_between(point, point_at(lens, x, y + 1.0f, water_depth(lens, &water, x, y + 1.0f)));
    for (int i = 0; i < water.wave_count && any_lane(wet > 0.0f); i++) {
        global const float *wave = waves + 4 * i;
        Vector turns = vector_from(wave);
        Float pixel_turns2 = square(vector_dot(turns, across)) + square(vector_dot(turns, down)),
              shown = exp2_lanes(-minf(pixel_turns2 * (1.0f / (FADING_TURNS * FADING_TURNS)), 30.0f)),
              phase = wet > 0.0f ? vector_dot(turns, point) + wave[3] : 0.0f;
        normal = vector_along(normal, vector_normalize(turns),
                              water.wave_slope * shown * sine_of_turn(phase - floor(phase)));
        alpha2 += 0.5f * water.wave_slope * water.wave_slope * (1.0f - shown * shown);
    }
    Int index = pixel_index(lens, x, y);
    depth = minf(depth, (1.0f - SHORE_GAP) * fetch(frame.depths, index));
    put_block(surfaces, span.index,
              quad_pick(wet > 0.0f, quad_of(vector_normalize(normal), depth), quad_of(vector_all(0.0f), SKY_DEPTH)),
              span.inside);
    int first = span.row * lens->width + span.left;
    put_run((global int *)roughness + first, float_bits(wet > 0.0f ? sqrt_lanes(sqrt_lanes(alpha2)) : 0.0f),
            lens->width - span.left);
    put_run((global int *)mask + first, float_bits(frame.mask ? wet * fetch(frame.mask, index) : wet),
            lens->width - span.left);
}

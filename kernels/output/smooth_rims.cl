/* A polished rim turns within a pixel, so its reflection aliases, and its pixels disagree on which are shared. Along a
 * rim the same normal comes again, so there the added light is averaged with pixels of the same normal. */
#pragma once

#include "output/composite.cl"

/* Smoothing starts where the normal changes by this much to the next pixel, as on a ball of ten pixels' radius, and is
 * whole at twice that. The same is the sigma for normals, so that about one pixel across the rim counts. */
#define RIM_TURN 0.1f

/* In pixels: dashes along a rim are two or three long. */
#define RIM_SIGMA 1.5f
enum { RIM_REACH = 2 };

/* For `kept`, which tells how much of a pixel has the new look: outline pixels join those of like coverage. */
#define KEPT_SIGMA 0.15f

/* Above this many typical tones a pixel counts for less, as a display shows it (Karis, "High Quality Temporal
 * Supersampling", 2014). Else one glint would become a dash. */
#define RIM_WHITE 2.0f

/* Writes the added light, and its guide: the normal of the whole pixel, and `kept`. */
KERNEL void prepare_rims(FRAME_PARAMETERS(frame), Integrator integrator, global const float4 *lobe_table,
                         global const float4 *radiance, global float4 *added, global float4 *guides)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(frame.lens.width, frame.lens.height, &span))
        return;
    Sharing sharing = sharing_at(&frame, span.index);
    Terms terms = terms_at(&frame, &integrator, lobe_table, radiance, &sharing);
    Vector normal = vector_of(fetch_block(frame.surfaces, span.index));
    if (any_lane(sharing.shared))
        normal = vector_pick(sharing.shared, vector_of(fetch_quad(frame.mixes, sharing.record + 3)), normal);
    put_block(added, span.index, terms.added, span.inside);
    put_block(guides, span.index, quad_of(normal, terms.kept.y), span.inside);
}

INLINE Float squared_turn(Quad guide, Quad other)
{
    Vector turn = vector_between(vector_of(guide), vector_of(other));
    return vector_dot(turn, turn);
}

/* `own` is the added light at x and y. A shared pixel is always on a rim. */
INLINE Quad smooth_rim(const FrameLens *lens, global const float4 *added, global const float4 *guides,
                       float typical_tone, Float x, Float y, Mask shared, Quad own)
{
    Mask changed = vector_max(vector_of(own)) > 0.0f;
    if (!any_lane(changed))
        return own;
    Quad guide = fetch_block(guides, pixel_index(lens, x, y));
    Float steepest = one_if(shared);
    for (int side = 0; side < 4; side++) {
        float step = side % 2 ? 1.0f : -1.0f;
        Int beside = side < 2 ? pixel_index(lens, x + step, y) : pixel_index(lens, x, y + step);
        steepest = maxf(steepest, squared_turn(guide, fetch_block(guides, beside)));
    }
    Float amount = changed ? saturate(sqrt_lanes(steepest) / RIM_TURN - 1.0f) : 0.0f, total = 1e-30f;
    if (!any_lane(amount > 0.0f))
        return own;
    Vector sum = vector_all(0.0f);
    for (int dy = -RIM_REACH; dy <= RIM_REACH; dy++)
        for (int dx = -RIM_REACH; dx <= RIM_REACH; dx++) {
            Int index = pixel_index(lens, x + (float)dx, y + (float)dy);
            Quad other = fetch_block(guides, index);
            Float sigmas2 = (float)(dx * dx + dy * dy) / (RIM_SIGMA * RIM_SIGMA) +
                            squared_turn(guide, other) * (1.0f / (RIM_TURN * RIM_TURN)) +
                            square((other.w - guide.w) * (1.0f / KEPT_SIGMA));
            Mask counts = (amount > 0.0f) & (sigmas2 < 9.0f);
            if (!any_lane(counts))
                continue;
            Vector light = vector_of(fetch_block(added, index));
            Float tone = vector_max(light), weight = counts & (tone > 0.0f) ? exp2_lanes(-0.5f * M_LOG2E_F * sigmas2) /
                                                                                  (RIM_WHITE + tone / typical_tone)
                                                                            : 0.0f;
            sum = vector_along(sum, light, weight);
            total += weight;
        }
    return quad_pick(amount > 0.0f,
                     quad_of(vector_lerp(vector_of(own), vector_scale(sum, 1.0f / total), amount), own.w), own);
}

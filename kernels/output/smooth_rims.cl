/* A polished rim turns within a pixel, so its reflection aliases, and its pixels disagree on which are shared. Along a
 * rim the same normal comes again, so there the added light is averaged with pixels of the same normal. */
#pragma once

#include "output/composite.cl"
#include "tracers/pixel_planes.cl"

/* Smoothing starts where the normal changes by this much to the next pixel, as on a ball of ten pixels' radius, and is
 * whole at twice that. */
#define SHARP_TURN 0.1f

/* In pixels: dashes along a rim are two or three long. */
#define RIM_SIGMA 1.5f
enum { RIM_REACH = 2 };

/* For normals: under that turn, so that one pixel across the rim counts. */
#define NORMAL_SIGMA 0.08f

/* An outline stays antialiased, since its pixels join only those that are covered alike: within about an eighth, by
 * the selection, or by a surface that is a hundred footprints nearer. */
#define COVERAGE_SIGMA 0.12f
#define DEPTH_SIGMA_FOOTPRINTS 12.0f

/* Above this many typical tones a pixel counts for less, as a display shows it (Karis, "High Quality Temporal
 * Supersampling", 2014). Else one glint would become a dash. */
#define RIM_WHITE 2.0f

/* Writes each whole pixel's added light, as if all of it were selected, and its mean nearness; and as its guide, the
 * mean normal and the selected share. */
KERNEL void prepare_rims(FRAME_PARAMETERS(frame), Integrator integrator, global const float4 *lobe_table,
                         global const float4 *radiance, global float4 *lights, global float4 *guides)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(frame.lens.width, frame.lens.height, &span))
        return;
    Sharing sharing = sharing_at(&frame, span.index);
    Quad surface = fetch_block(frame.surfaces, sharing.proxies[0]),
         guide = quad_of(vector_of(surface), pass_or(frame.mask, span.index, 1.0f));
    Float nearness = nearness_of(&frame.lens, surface.w);
    if (any_lane(sharing.shared)) {
        Float selected = sharing.coverages[0] * sharing.masks[0] + sharing.coverages[1] * sharing.masks[1];
        guide =
            quad_pick(sharing.shared, quad_of(vector_of(fetch_quad(frame.mixes, sharing.record + 3)), selected), guide);
        nearness =
            lerp(nearness, nearness_of(&frame.lens, fetch(frame.depths, sharing.proxies[1])), sharing.coverages[1]);
    }
    Quad added = terms_at(&frame, &integrator, lobe_table, radiance, &sharing).added;
    put_block(lights, span.index, quad_of(vector_scale(vector_of(added), 1.0f / maxf(guide.w, 1e-6f)), nearness),
              span.inside);
    put_block(guides, span.index, guide, span.inside);
}

/* `own` is the added light at x and y. A shared pixel is always on a rim. */
INLINE Quad smooth_rim(const FrameLens *lens, global const float4 *lights, global const float4 *guides,
                       float typical_tone, Float x, Float y, Mask shared, Quad own)
{
    Quad guide = fetch_block(guides, pixel_index(lens, x, y));
    if (!any_lane(guide.w > 0.0f))
        return own;
    Float steepest = one_if(shared);
    for (int side = 0; side < 4; side++) {
        float step = side % 2 ? 1.0f : -1.0f;
        Int beside = side < 2 ? pixel_index(lens, x + step, y) : pixel_index(lens, x, y + step);
        steepest = maxf(steepest, vector_distance2(vector_of(guide), vector_of(fetch_block(guides, beside))));
    }
    Float amount = guide.w > 0.0f ? saturate(sqrt_lanes(steepest) / SHARP_TURN - 1.0f) : 0.0f, total = 0.0f;
    if (!any_lane(amount > 0.0f))
        return own;
    Float nearness = fetch_block(lights, pixel_index(lens, x, y)).w,
          per_nearness = 1.0f / (DEPTH_SIGMA_FOOTPRINTS * nearness_footprint(lens, nearness));
    Vector sum = vector_all(0.0f);
    for (int dy = -RIM_REACH; dy <= RIM_REACH; dy++)
        for (int dx = -RIM_REACH; dx <= RIM_REACH; dx++) {
            Int index = pixel_index(lens, x + (float)dx, y + (float)dy);
            Quad other = fetch_block(guides, index);
            Float sigmas2 =
                (float)(dx * dx + dy * dy) / (RIM_SIGMA * RIM_SIGMA) +
                vector_distance2(vector_of(guide), vector_of(other)) * (1.0f / (NORMAL_SIGMA * NORMAL_SIGMA)) +
                square((other.w - guide.w) * (1.0f / COVERAGE_SIGMA));
            /* Three sigmas. */
            Mask counts = (amount > 0.0f) & (other.w > 0.0f) & (sigmas2 < 9.0f);
            if (!any_lane(counts))
                continue;
            Quad light = fetch_block(lights, index);
            sigmas2 += square((light.w - nearness) * per_nearness);
            Float weight = counts & (sigmas2 < 9.0f) ? exp2_lanes(-0.5f * M_LOG2E_F * sigmas2) /
                                                           (RIM_WHITE + maxf(brightness(light), 0.0f) / typical_tone)
                                                     : 0.0f;
            sum = vector_along(sum, vector_pick(weight > 0.0f, vector_of(light), vector_all(0.0f)), weight);
            total += weight;
        }
    return quad_pick(total > 0.0f,
                     quad_of(vector_lerp(vector_of(own), vector_scale(sum, guide.w / total), amount), own.w), own);
}

/* Takes the old gloss out of a frame's colour. The light passes are noisy and the colour is not, so they are smoothed,
 * and only say how the colour is shared. */
#pragma once

#include "gloss/old_gloss.cl"

/* The light that arrives is smoother than the light that leaves, which has the albedo's texture. The old passes
 * are as server/gbuffer/convert/light_passes.h leaves them, and only `old_indirect` is sure to be there. */
KERNEL void demodulate_gloss(FRAME_PARAMETERS(frame), global const float4 *old_direct,
                             global const float4 *old_indirect, global const float4 *old_diffuse,
                             global const float4 *old_albedo, global const float4 *lobe_table, global float4 *direct,
                             global float4 *indirect, global float4 *diffuse)
{
    Frame frame = FRAME_OF(frame);
    Changed pixel;
    if (!find_changed(&frame, &pixel))
        return;
    Int index = pixel.span.index;
    Vector albedo = old_albedo_at(old_albedo, lobe_table, &pixel);
    put_block(direct, index, quad_of(vector_over(pass_or_black(old_direct, index), albedo, LEAST_ALBEDO), 0.0f),
              pixel.span.inside);
    put_block(indirect, index, quad_of(vector_over(pass_or_black(old_indirect, index), albedo, LEAST_ALBEDO), 0.0f),
              pixel.span.inside);
    if (diffuse)
        put_block(
            diffuse, index,
            quad_of(vector_over(pass_or_black(old_diffuse, index), pass_or_black(frame.albedo, index), LEAST_ALBEDO),
                    0.0f),
            pixel.span.inside);
}

/* Smoothing loses about this share of diffuse light's detail, and of a wide lobe's. It loses more of a narrow one's. */
#define DIFFUSE_DETAIL 1.0f
#define WIDE_ALPHA 0.1f

/* What the smoothed passes miss of the colour goes to each by its likely error. The gloss gets no more than a few times
 * its own, since the rest may be a glow or glass that no pass here holds. */
INLINE Float gloss_in(Float color, Float specular, Float diffuse, Float specular_detail)
{
    Float own = square(specular * specular_detail), share = own / maxf(own + square(diffuse * DIFFUSE_DETAIL), 1e-30f);
    return minf(specular + share * (color - specular - diffuse), 4.0f * specular);
}

/* The old Fresnel term took at most this share of the diffuse light; more than that was a metal's. */
#define MOST_GIVEN_BACK 0.8f

/* Writes the colour's share that is diffuse light, with what the old gloss took from it given back; and the light that
 * the old lobe gathered. */
KERNEL void split_gloss(FRAME_PARAMETERS(frame), global const float4 *old_albedo, global const float4 *lobe_table,
                        global const float4 *direct, global const float4 *indirect, global const float4 *diffuse,
                        global float4 *diffuse_shares, global float4 *measured)
{
    Frame frame = FRAME_OF(frame);
    Changed pixel;
    if (!find_changed(&frame, &pixel)) {
        if (pixel.span.left < frame.lens.width && pixel.span.row < frame.lens.height)
            put_block(diffuse_shares, pixel.span.index, quad_all(1.0f), pixel.span.inside);
        return;
    }
    Int index = pixel.span.index;
    Vector color = vector_clamp(pass_or_black(frame.colors, index), 0.0f, MAXFLOAT),
           albedo = old_albedo_at(old_albedo, lobe_table, &pixel), divisor = vector_clamp(albedo, LEAST_ALBEDO, 1.0f);
    Vector specular =
        vector_times(divisor, vector_along(pass_or_black(direct, index), pass_or_black(indirect, index), 1.0f));
    if (diffuse) {
        Vector matte = vector_times(vector_clamp(pass_or_black(frame.albedo, index), LEAST_ALBEDO, MAXFLOAT),
                                    pass_or_black(diffuse, index));
        Float detail = clampf(WIDE_ALPHA / maxf(pixel.own.alpha, 1e-6f), 1.0f, 4.0f);
        specular =
            (Vector){gloss_in(color.x, specular.x, matte.x, detail), gloss_in(color.y, specular.y, matte.y, detail),
                     gloss_in(color.z, specular.z, matte.z, detail)};
    }
    Vector share = vector_clamp(vector_over(specular, color, 1e-20f), 0.0f, 1.0f);
    /* Where the albedo is only assumed, a surface with no specular light is taken to have had no gloss. */
    Float taken = old_albedo ? vector_max(albedo) : vector_max(specular) > 0.0f ? albedo.x : 0.0f;
    Vector left = vector_scale(vector_between(share, vector_all(1.0f)), 1.0f / (1.0f - minf(taken, MOST_GIVEN_BACK)));
    put_block(diffuse_shares, index, quad_pick(pixel.live, quad_of(left, 1.0f), quad_all(1.0f)), pixel.span.inside);
    put_block(measured, index, quad_of(vector_over(vector_times(share, color), albedo, LEAST_ALBEDO), taken),
              pixel.span.inside);
}

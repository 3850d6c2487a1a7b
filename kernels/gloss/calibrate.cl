/* The old gloss measured the light from every direction, the unseen ones too. So the old lobe is traced as the new one
 * will be, and what the measurement holds beyond the rays that were found corrects the rays that were lost.
 *
 * That trace's radiance is the light from surfaces, hit or guessed. Its guides hold three brightnesses: the guessed
 * part of that; the sky in directions that nothing proves open; and the sky in the others, with the lamps. */
#pragma once

#include "foundations/mipmap.cl"
#include "gloss/old_gloss.cl"

/* Writes the sums that are smoothed: the indirect light that the trace lacks, and its guessed part; then the measured
 * direct light, the unproven sky, the traced direct light, and the weight. */
KERNEL void compare_gloss(FRAME_PARAMETERS(frame), global const float4 *direct, global const float4 *indirect,
                          global float4 *radiance, global float4 *guides)
{
    Frame frame = FRAME_OF(frame);
    Changed pixel;
    if (!find_changed(&frame, &pixel))
        return;
    Int index = pixel.span.index;
    Quad kinds = fetch_block(guides, index);
    Vector lacking = vector_between(vector_of(fetch_block(radiance, index)), pass_or_black(indirect, index));
    put_block(radiance, index, quad_scale(quad_of(lacking, kinds.x), kinds.w), pixel.span.inside);
    put_block(guides, index,
              quad_scale((Quad){vector_mean(pass_or_black(direct, index)), kinds.y, kinds.z, 1.0f}, kinds.w),
              pixel.span.inside);
}

/* A ratio of lights that are fainter than this share of what a pixel gathers is noise, and is drawn towards 1. */
#define FAINT_SHARE 0.1f

/* Guesses are wrong by shades. A greater gain than this is the fault of the hits. */
#define MOST_GAIN 3.0f

/* The trace is noisy, so an excess of measured light counts only beyond its likely error. */
INLINE Float excess_of(Float measured, Float traced)
{
    return maxf(measured - traced * (1.0f + 2.0f * FAINT_SHARE), 0.0f);
}

INLINE Float openness_of(Float excess, Float sky, Float faint)
{
    return saturate(excess / (sky + faint) * (1.0f + 2.0f * FAINT_SHARE));
}

/* Within a lamp's old highlight that error drowns the sky, and says nothing of how open it is. */
INLINE Float sky_clarity(Float sky, Float traced)
{
    return 1.0f / (1.0f + square(square(4.0f * FAINT_SHARE * traced / (sky + 1e-20f))));
}

/* Writes each pixel's openness times its weight, and that weight: how clearly it measures unproven sky. */
KERNEL void weigh_openness(FRAME_PARAMETERS(frame), global const float4 *indirect, global const float4 *light_sums,
                           global float4 *votes)
{
    Frame frame = FRAME_OF(frame);
    Changed pixel;
    Quad vote = quad_all(0.0f);
    if (find_changed(&frame, &pixel)) {
        Quad sums = fetch_block(light_sums, pixel.span.index), lights = quad_scale(sums, 1.0f / maxf(sums.w, 1e-20f));
        Float faint = FAINT_SHARE * vector_mean(pass_or_black(indirect, pixel.span.index)) + 1e-20f;
        vote.w = sums.w > 0.0f ? sky_clarity(lights.y, lights.z) * lights.y / (lights.y + faint) : 0.0f;
        vote.x = sums.w > 0.0f ? vote.w * openness_of(excess_of(lights.x, lights.z), lights.y, faint) : 0.0f;
    }
    put_block(votes, pixel.span.index, vote, pixel.span.inside);
}

/* The mean vote around a pixel, from as far as it takes to find some: a twelfth, a third, and all of the frame. */
INLINE Float openness_around(const Mipmap *votes, const Span *span)
{
    Quad sum = quad_all(0.0f);
    for (float share = 1.0f / 12, weight = 1.0f; share < 2.0f; share *= 4.0f, weight *= FAINT_SHARE)
        sum = quad_add(sum,
                       mipmap_blur(votes, quad_all(0.0f), to_float(span->x) + 0.5f, (float)span->row + 0.5f,
                                   share * (float)max(votes->width, votes->height)),
                       weight);
    return sum.x / (sum.w + 1e-4f);
}

/* Each pixel's corrections are two texels: the gain on guessed light, and how open the unproven directions are; then
 * the direct light that nothing here explains, and the gain on lamps. `is_split` is false where all the measured light
 * is in `indirect`. */
KERNEL void resolve_gloss(FRAME_PARAMETERS(frame), int is_split, int has_lamps, global const float4 *direct,
                          global const float4 *indirect, global const float4 *surface_sums,
                          global const float4 *light_sums, global const float4 *votes, global const float4 *vote_levels,
                          global float4 *corrections)
{
    Frame frame = FRAME_OF(frame);
    Changed pixel;
    bool changes = find_changed(&frame, &pixel);
    Int index = pixel.span.index;
    /* A further bounce may meet a lamp from any pixel. */
    Mask unchanged = pixel.span.inside & !pixel.live;
    if (any_lane(unchanged)) {
        put_quad(corrections, 2 * index, quad_all(1.0f), unchanged);
        put_quad(corrections, 2 * index + 1, quad_of(vector_all(0.0f), 1.0f), unchanged);
    }
    if (!changes)
        return;
    Quad lights = fetch_block(light_sums, index);
    Float share = 1.0f / maxf(lights.w, 1e-20f);
    Quad surfaces = quad_scale(fetch_block(surface_sums, index), share);
    Vector lacking = vector_of(surfaces), own_direct = pass_or_black(direct, index);
    Float faint = FAINT_SHARE * vector_mean(pass_or_black(indirect, index)) + 1e-20f, sky = lights.y * share,
          traced = lights.z * share;
    /* Unsplit, the direct light is whatever is left when the guesses are taken as they are. */
    Float measured = is_split ? lights.x * share : maxf(vector_mean(lacking), 0.0f);
    if (!is_split)
        lacking = vector_along(lacking, vector_all(1.0f), -minf(measured, traced + sky));
    Float excess = excess_of(measured, traced), open = openness_of(excess, sky, faint);
    Float doubt = sky > 0.0f ? 1.0f - sky_clarity(sky, traced) : 0.0f;
    if (votes && any_lane(doubt > 0.01f)) {
        Mipmap map = {votes, vote_levels, frame.lens.width, frame.lens.height, frame.lens.top_level};
        open = lerp(open, openness_around(&map, &pixel.span), doubt);
    }
    Vector gain =
        vector_clamp(vector_along(vector_all(1.0f), lacking, 1.0f / (surfaces.w + faint)), 1.0f / MOST_GAIN, MOST_GAIN);
    Float unexplained = has_lamps ? (Float)0.0f : maxf(excess - open * sky, 0.0f) / (measured + faint);
    put_quad(corrections, 2 * index, quad_of(gain, open), pixel.live);
    put_quad(corrections, 2 * index + 1,
             quad_of(vector_scale(own_direct, unexplained),
                     minf((measured + faint) / (traced + faint) * (1.0f + FAINT_SHARE), 1.0f)),
             pixel.live);
}

/* The fit of the old roughness is good to about this. */
#define ROUGHNESS_ERROR 0.06f

/* Over a curved surface, light passes are smoothed across about this many pixels, whose normals widen any lobe. */
#define SMOOTHED_PIXELS 2.0f

/* Where a look magnifies the measurement's noise, the trace keeps this share of the say. */
#define TRACES_SHARE 0.25f

/* Finishes a filtered film. Where the new lobe is the old one, the measurement is its answer, and beats any trace.
 * `known_roughness` is negative where the old one is not known. */
KERNEL void apply_gloss(FRAME_PARAMETERS(frame), global const float *known_roughness, global const float4 *measured,
                        global const float4 *direct, global float4 *radiance)
{
    Frame frame = FRAME_OF(frame);
    Changed pixel;
    if (!find_changed(&frame, &pixel))
        return;
    Int index = pixel.span.index;
    Quad light = fetch_block(radiance, index), old = fetch_block(measured, index);
    light = quad_add(light, quad_of(vector_of(fetch_quad(frame.corrections, 2 * index + 1)), 0.0f), 1.0f);
    Pixels pixels = {pixel.span.x, pixel.span.row, index};
    Float roughness = fetch(known_roughness, index),
          curved = square(0.5f * SMOOTHED_PIXELS * pixel_sweep(&frame, &pixels));
    Float apart = absf(sqrt_lanes(sqrt_lanes(square(pixel.own.alpha) + curved)) -
                       sqrt_lanes(sqrt_lanes(square(square(roughness)) + curved)));
    Float alike = (roughness >= 0.0f) & (old.w > LEAST_ALBEDO) ? smooth_step(1.5f - apart / ROUGHNESS_ERROR) : 0.0f;
    /* The colour's own share gives a look that changes nothing back exactly, but holds the diffuse light's errors too,
     * which a brighter look would magnify. There it is averaged with the smoothed passes, whose errors are others. */
    Float albedo =
        vector_max(respond(&pixel.own, (LobeMeans){minf(pixel.cosine + pixel.own.alpha, 1.0f), 1.0f}).reflected) *
        pixel.own.strength;
    Float magnified = 1.0f - smooth_step(3.0f * old.w / maxf(albedo, 1e-6f) - 0.5f);
    Vector smoothed = vector_along(pass_or_black(direct, index), pass_or_black(frame.ambient, index), 1.0f);
    Vector answer = vector_lerp(vector_of(old), smoothed, 0.5f * magnified);
    /* Its hue is noisy too, and that of the old looks which it reflected. */
    Vector hue = vector_along(vector_of(light), answer, TRACES_SHARE);
    answer = vector_lerp(answer, vector_scale(hue, vector_mean(answer) / maxf(vector_mean(hue), 1e-20f)), magnified);
    put_block(radiance, index, quad_lerp(light, quad_of(answer, 1.0f), alike * (1.0f - TRACES_SHARE * magnified)),
              pixel.live);
}

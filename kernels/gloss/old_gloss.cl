/* The light passes of a finished frame. */
#pragma once

#include "rays/origin.cl"

/* Albedos are divided by, and a darker one would only magnify noise. */
#define LEAST_ALBEDO 0.01f

/* A pixel that a request changes. Kernels here are launched over the frame, and leave the others alone. */
typedef struct {
    Span span;
    Quad surface;
    Float cosine; /* to the camera */
    PixelMaterial own;
    Mask live;
} Changed;

/* False where the work-item has none. */
INLINE bool find_changed(const Frame *frame, Changed *pixel)
{
    pixel->live = 0;
    if (!find_span(frame->lens.width, frame->lens.height, &pixel->span) ||
        !any_lane(pass_or(frame->mask, pixel->span.index, 1.0f) > 0.0f))
        return false;
    pixel->surface = fetch_block(frame->surfaces, pixel->span.index);
    pixel->own = material_at(frame, pixel->span.index);
    pixel->cosine =
        saturate(absf(vector_dot(vector_of(pixel->surface), sight_at(&frame->lens, to_float(pixel->span.x) + 0.5f,
                                                                     (float)pixel->span.row + 0.5f))));
    Integrator reflection = {LOBE_REFLECTION};
    pixel->live = pixel->span.inside & casts_rays(frame, &reflection, pixel->span.index, pixel->surface, &pixel->own);
    return any_lane(pixel->live);
}

INLINE Vector pass_or_black(global const float4 *pass, Int index)
{
    return pass ? vector_of(fetch_block(pass, index)) : vector_all(0.0f);
}

INLINE Float usual_albedo(global const float4 *lobe_table, Float cosine, Float roughness)
{
    PixelMaterial varnish = {.ior = USUAL_IOR, .fresnel = true};
    return respond(&varnish, lobe_means(lobe_table, cosine, roughness)).reflected.x;
}

/* Without its pass, the old gloss is taken for a usual dielectric's. `frame` has the old roughness. */
INLINE Vector old_albedo_at(global const float4 *pass, global const float4 *lobe_table, const Changed *pixel)
{
    return pass ? vector_clamp(vector_of(fetch_block(pass, pixel->span.index)), 0.0f, 1.0f)
                : vector_all(usual_albedo(lobe_table, pixel->cosine, pixel->own.roughness));
}

/* Launched over pixels and ROUGHNESS_TRIALS: the logarithm of the old albedo over a usual dielectric's. */
KERNEL void try_roughness(FRAME_PARAMETERS(frame), global const float4 *albedo, global const float4 *lobe_table,
                          global const float *places, int count, global int *misfits)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(count, ROUGHNESS_TRIALS, &span))
        return;
    Int index = float_bits(fetch(places, span.x));
    Vector sight =
        sight_at(&frame.lens, to_float(index % frame.lens.width) + 0.5f, to_float(index / frame.lens.width) + 0.5f);
    Float cosine = saturate(absf(vector_dot(vector_of(fetch_quad(frame.surfaces, index)), sight)));
    Float usual = usual_albedo(lobe_table, cosine, (float)span.row / (ROUGHNESS_TRIALS - 1));
    put_run(misfits + span.row * count + span.left,
            float_bits(log2_lanes(clampf(brightness(fetch_quad(albedo, index)), 1e-4f, 1.0f) / usual)),
            count - span.left);
}

/* Makes each output's pixels, ready for its file. */
#pragma once

#include "output/diagnostics.cl"
#include "shading/material.cl"

INLINE Quad composite(const Frame *passes, const Material *material, Int index, Float x, Float y, Quad light)
{
    Quad frame = fetch_block(passes->colors, index);
    Vector base = vector_of(frame), arriving = vector_scale(vector_of(light), frame.w);
    Float amount = material_at(passes, material, index).amount;
    if (material->effect == EFFECT_OCCLUSION)
        return quad_of(vector_scale(base, maxf(1.0f - amount * (light.w - light.x), 0.0f)), frame.w);
    if (material->effect == EFFECT_INDIRECT) {
        /* Without albedo, the lit colour is the nearest thing to it. */
        Vector albedo = passes->albedo ? vector_of(fetch_block(passes->albedo, index))
                                       : (Vector){saturate(base.x), saturate(base.y), saturate(base.z)};
        return quad_of(vector_along(base, vector_times(albedo, arriving), amount), frame.w);
    }
    Float cosine = absf(vector_dot(vector_of(fetch_block(passes->surfaces, index)), sight_at(&passes->lens, x, y)));
    Vector share = reflectivity(passes, material, index, cosine);
    if (material->effect == EFFECT_REFRACTION) {
        /* Under total internal reflection the ray carries all the light. */
        Float reflected = material->fresnel ? dielectric_reflectance(cosine, material->ior) : (Float)0.0f;
        Float passed = amount * (refracted_cosine_squared(cosine, material->ior) < 0.0f ? 1.0f : 1.0f - reflected);
        share = (Vector){passed, passed, passed};
    }
    /* What a surface reflects, it no longer passes to the colour beneath. */
    Vector kept = {1.0f - saturate(share.x) * light.w, 1.0f - saturate(share.y) * light.w,
                   1.0f - saturate(share.z) * light.w};
    return quad_of(vector_along(vector_times(base, kept), vector_times(arriving, share), 1.0f), frame.w);
}

INLINE Quad describe_hit(const Development *job, Quad hit)
{
    Int info = to_int(hit.w);
    Float steps = to_float(info >> INFO_STEPS_SHIFT);
    if (job->output == OUTPUT_OUTCOME)
        return outcome_color(info & INFO_OUTCOME);
    if (job->output == OUTPUT_STEPS)
        return quad_of(job->bits == 32 ? (Vector){steps, steps, steps} : heat_color(steps),
                       one_if((info & INFO_OUTCOME) != OUTCOME_NO_RAY));
    Quad map = {(hit.x + (float)job->data_x) / (float)job->display_width,
                1.0f - (hit.y + (float)job->data_y) / (float)job->display_height, hit.z,
                one_if((info & INFO_SOURCE) == 0)};
    return quad_pick((info & INFO_OUTCOME) == OUTCOME_HIT, map, quad_all(0.0f));
}

INLINE Float to_display(const Development *job, Float linear)
{
    Float value = clampf(linear * job->gain, 0.0f, 1e6f);
    if (job->tone_map == TONE_MAP_REINHARD)
        value /= 1.0f + value;
    /* Narkowicz's fit of the ACES curve. */
    if (job->tone_map == TONE_MAP_FILMIC)
        value = value * (0.9036f * value + 0.018f) / (value * (0.8748f * value + 0.354f) + 0.14f);
    return value <= 0.0031308f ? 12.92f * value : 1.055f * exp2_lanes(log2_lanes(value) * (1.0f / 2.4f)) - 0.055f;
}

INLINE Uint quantised(Float value, float white)
{
    return to_unsigned(to_int(saturate(value) * white + 0.5f));
}

/* Two 16-bit samples in PNG's byte order. */
INLINE Int big_endian_pair(Float first, Float second)
{
    Uint pair = quantised(first, 65535.0f) | quantised(second, 65535.0f) << 16;
    return to_signed((pair & 0x00FF00FFu) << 8 | (pair >> 8 & 0x00FF00FFu));
}

INLINE void write_png_samples(const Development *job, const Span *span, Quad pixel, global int *image)
{
    if (job->is_picture) {
        Float straighten = pixel.w > 0.0f ? 1.0f / pixel.w : 1.0f;
        pixel = (Quad){to_display(job, pixel.x * straighten), to_display(job, pixel.y * straighten),
                       to_display(job, pixel.z * straighten), pixel.w};
    }
    int first = span->row * job->width + span->left, count = min(job->width - span->left, LANES);
    if (job->bits == 8) {
        put_run(image + first,
                to_signed(quantised(pixel.x, 255.0f) | quantised(pixel.y, 255.0f) << 8 |
                          quantised(pixel.z, 255.0f) << 16 | quantised(pixel.w, 255.0f) << 24),
                count);
        return;
    }
    IntLanes red_green = {big_endian_pair(pixel.x, pixel.y)}, blue_alpha = {big_endian_pair(pixel.z, pixel.w)};
    for (int lane = 0; lane < count; lane++)
        ((global uint2 *)image)[first + lane] = (uint2)(red_green.each[lane], blue_alpha.each[lane]);
}

/* `source` is the radiance, the guides, the kept hits or a picture, as the output needs. */
KERNEL void develop(FRAME_PARAMETERS(frame), Material material, Development job, global const float4 *source,
                    global int *image)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(job.width, job.height, &span))
        return;
    Float x = to_float(span.x + job.left) + 0.5f, y = (float)(span.row + job.top) + 0.5f;
    Int index = pixel_index(&frame.lens, x, y);
    Quad pixel = fetch_block(source, index);

    if (job.output == OUTPUT_COMPOSITE)
        pixel = composite(&frame, &material, index, x, y, pixel);
    else if (job.output == OUTPUT_CONFIDENCE)
        pixel = (Quad){pixel.x, pixel.x, pixel.x, one_if(pixel.w > 0.0f)};
    else if (job.output == OUTPUT_HIT_UV || job.output == OUTPUT_OUTCOME || job.output == OUTPUT_STEPS)
        pixel = describe_hit(&job, pixel);
    pixel = quad_pick(in_frame(&frame.lens, x, y), pixel, quad_all(0.0f));
    if (job.bits == 32)
        put_block((global float4 *)image, span.index, pixel, span.inside);
    else
        write_png_samples(&job, &span, pixel, image);
}

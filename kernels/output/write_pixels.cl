/* Makes each output's pixels, ready for its file. */
#pragma once

#include "output/composite.cl"
#include "output/diagnostics.cl"
#include "output/smooth_rims.cl"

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

/* The curve is a polynomial in the fourth root, through Chebyshev's nodes. It is within a seventh of a 16-bit step. */
INLINE Float srgb_encoded(Float value)
{
    Float r = sqrt_lanes(sqrt_lanes(value));
    return value <= 0.0031308f
               ? 12.92f * value
               : -0.05973901f +
                     r * (0.14195826f +
                          r * (1.35457265f +
                               r * (-0.82528002f + r * (0.62100228f + r * (-0.29424764f + r * 0.06173431f)))));
}

INLINE Float to_display(const Development *job, Float linear)
{
    Float value = clampf(linear * job->gain, 0.0f, 1e6f);
    if (job->tone_map == TONE_MAP_REINHARD)
        value /= 1.0f + value;
    /* Narkowicz's fit of the ACES curve. */
    if (job->tone_map == TONE_MAP_FILMIC)
        value = value * (0.9036f * value + 0.018f) / (value * (0.8748f * value + 0.354f) + 0.14f);
    return srgb_encoded(minf(value, 1.0f));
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
        Vector color = vector_scale(vector_turn(job->to_rec709, vector_of(pixel)), straighten);
        Float dither =
            job->bits == 8 ? (to_float(DITHER_AT(span->x, span->row)) - 7.5f) * (1.0f / 16 / 255) : (Float)0.0f;
        pixel = (Quad){to_display(job, color.x) + dither, to_display(job, color.y) + dither,
                       to_display(job, color.z) + dither, pixel.w};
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

INLINE Quad term_for(const Development *job, Quad color, Terms terms)
{
    /* A PNG cannot hold light without alpha. */
    if (job->output == OUTPUT_ADDED)
        return quad_of(vector_of(terms.added), job->bits == 32 && !job->for_display ? terms.added.w : 1.0f);
    return job->output == OUTPUT_KEPT ? terms.kept : quad_add(terms.added, quad_times(color, terms.kept), 1.0f);
}

/* A pixel that cast no ray of its own answers with its proxy's, or its block's. */
INLINE Quad confidence_at(const Frame *frame, const Integrator *integrator, global const float4 *guides,
                          const Sharing *sharing)
{
    Mask second = sharing->coverages[1] * sharing->masks[1] > sharing->coverages[0] * absf(sharing->masks[0]);
    Int index = second ? sharing->proxies[1] : sharing->proxies[0],
        block = (index / frame->lens.width & ~1) * frame->lens.width + (index % frame->lens.width & ~1);
    Quad guide = fetch_quad(guides, index), surface = fetch_quad(frame->surfaces, index);
    Mask live = (vector_dot(vector_of(surface), vector_of(surface)) > 0.5f) & (material_at(frame, index).mask > 0.0f) &
                ((sharing->masks[0] != 0.0f) | second);
    guide = quad_pick((guide.w == 0.0f) & everywhere(integrator->scatters), fetch_quad(guides, block), guide);
    return quad_pick(live & (guide.w > 0.0f), (Quad){guide.x, guide.x, guide.x, 1.0f}, quad_all(0.0f));
}

/* `source` is the radiance, the guides, the kept hits or a drawing, as the output needs. For a composite it is the
 * light of the frame's own lobe, or null; `other` is then any transparent surface, with the light of its two lobes.
 * Where `kept` and `added` are not null, they are its terms already. The rims' are from prepare_rims, or null. */
KERNEL void develop(FRAME_PARAMETERS(frame), FRAME_PARAMETERS(other), Integrator integrator, Development job,
                    global const float4 *lobe_table, global const float4 *source, global const float4 *transmitted,
                    global const float4 *reflected, global const float4 *kept, global const float4 *added,
                    global const float4 *rim_lights, global const float4 *rim_guides, float typical_tone,
                    global int *image)
{
    Frame frame = FRAME_OF(frame), interface = FRAME_OF(other);
    Span span;
    if (!find_span(job.width, job.height, &span))
        return;
    Float x = to_float(span.x + job.left) + 0.5f, y = (float)(span.row + job.top) + 0.5f;
    Int index = pixel_index(&frame.lens, x, y);
    Quad pixel;
    if (job.output == OUTPUT_HIT_UV || job.output == OUTPUT_OUTCOME || job.output == OUTPUT_STEPS) {
        pixel = describe_hit(&job, fetch_block(source, index));
    } else {
        Sharing sharing = sharing_at(&frame, index);
        if (IS_COMPOSITE(job.output) && kept) {
            pixel = term_for(&job, sharing.color, (Terms){fetch_block(kept, index), fetch_block(added, index)});
        } else if (IS_COMPOSITE(job.output)) {
            Terms terms = {quad_all(1.0f), quad_all(0.0f)};
            if (source)
                terms = terms_at(&frame, &integrator, lobe_table, source, &sharing);
            if (rim_lights)
                terms.added =
                    smooth_rim(&frame.lens, rim_lights, rim_guides, typical_tone, x, y, sharing.shared, terms.added);
            Integrator surface = {LOBE_TRANSMISSION, .on_interface = true};
            Pixels pixels = {span.x + job.left, span.row + job.top, index, 0, span.inside};
            if (transmitted)
                terms =
                    interface_terms(&interface, &surface, lobe_table, pixels, &sharing, terms, transmitted, reflected);
            pixel = term_for(&job, sharing.color, terms);
        } else if (job.output == OUTPUT_REFLECTION)
            pixel = shared_light(source, &sharing);
        else if (job.output == OUTPUT_CONFIDENCE)
            pixel = confidence_at(&frame, &integrator, source, &sharing);
        else
            pixel = job.output == OUTPUT_FRAME ? sharing.color : quad_over(fetch_block(source, index), sharing.color);
    }
    pixel = quad_pick(in_frame(&frame.lens, x, y), pixel, quad_all(0.0f));
    if (job.bits == 32)
        put_block((global float4 *)image, span.index, pixel, span.inside);
    else
        write_png_samples(&job, &span, pixel, image);
}

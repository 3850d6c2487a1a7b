/* Filters that stay on a surface. */
#pragma once

#include "shading/material.cl"

/* The filter's width as a share of the lobe's, at one sample. */
#define LOBE_SHARE 0.35f

/* A narrow filter would leave the sampling pattern, so it is widened up to this many times, to this many pixels. */
#define NARROW_GAIN 5.0f
#define PATTERN_PIXELS 1.0f

/* Its width over guessed colours, in pixels. */
#define GUESS_PIXELS 2.0f

enum { TAPS = 4 };

/* 1 where a neighbour lies on the pixel's own plane and faces the same way, falling to 0. `bend` is the loss of
 * cosine between the normals that halves it. */
INLINE Float likeness(const FrameLens *lens, Quad own, Vector own_point, Quad other, Float x, Float y,
                      Float pixels_apart, Float bend)
{
    Vector offset = vector_along(point_at(lens, x, y, minf(other.w, 1e15f)), own_point, -1.0f);
    Float slack = (1.0f + 0.3f * pixels_apart) * footprint_at(lens, own.w) + depth_error_at(lens, own.w);
    Float off_plane = minf(absf(vector_dot(offset, vector_of(own))) / slack, 1e3f);
    return exp2_lanes(-off_plane * off_plane - (1.0f - vector_dot(vector_of(own), vector_of(other))) / bend);
}

/* One axis of a Gaussian whose width follows the blur that the pixel's own lobe makes, so contacts and mirrors stay
 * sharp. The fine round removes the sampling pattern, and the coarse one reaches out to the full width. */
KERNEL void denoise(FRAME_PARAMETERS(frame), Material material, global const float4 *guides, global const float4 *from,
                    global float4 *to, int vertical, int coarse)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(frame.lens.width, frame.lens.height, &span))
        return;
    Quad guide = fetch_block(guides, span.index), light = fetch_block(from, span.index);
    bool diffuse = IS_DIFFUSE(material.effect);
    Float own_roughness = material_at(&frame, &material, span.index).roughness,
          alpha = diffuse ? (Float)0.08f : square(own_roughness);
    float focal = frame.lens.orthographic ? frame.lens.focal_x * frame.lens.median_depth : frame.lens.focal_x;
    Float width =
        LOBE_SHARE * minf(alpha, 0.15f) * guide.y * focal * rsqrt(material.cone ? 2.0f : (float)material.samples);
    Mask mirror = alpha == 0.0f;
    if (!coarse)
        width = mirror ? GUESS_PIXELS * guide.z : maxf(width, minf(NARROW_GAIN * width, PATTERN_PIXELS));
    Mask wanted = (guide.w > 0.0f) & (width > (coarse ? 2.0f : 0.3f));
    if (any_lane(wanted)) {
        Quad own = fetch_block(frame.surfaces, span.index), sum = light;
        Float x = to_float(span.x) + 0.5f, y = (float)span.row + 0.5f, total = 1.0f;
        Vector point = point_at(&frame.lens, x, y, own.w);
        Float spacing = coarse ? 0.5f * width : (Float)1.0f, falloff = 0.72f * square(spacing / maxf(width, 0.1f));
        Float bend = diffuse ? (Float)0.05f : 0.0025f + 0.08f * alpha;
        for (int tap = -TAPS; tap <= TAPS; tap += tap == -1 ? 2 : 1) {
            Float offset = floor_lanes((float)tap * spacing + 0.5f), tap_x = vertical ? x : x + offset,
                  tap_y = vertical ? y + offset : y;
            Int index = pixel_index(&frame.lens, tap_x, tap_y);
            Quad other = fetch_block(guides, index);
            /* A guess among mirror rays mixes only with other misses. */
            Mask usable =
                wanted & in_frame(&frame.lens, tap_x, tap_y) & (other.w > 0.0f) & (!mirror | (other.x == 0.0f));
            if (frame.roughness)
                usable &= absf(material_at(&frame, &material, index).roughness - own_roughness) < 0.1f;
            Float weight =
                exp2_lanes(-falloff * (float)(tap * tap)) *
                likeness(&frame.lens, own, point, fetch_block(frame.surfaces, index), tap_x, tap_y, absf(offset), bend);
            weight = usable ? weight : 0.0f;
            sum = quad_add(sum, fetch_block(from, index), weight);
            total += weight;
        }
        light = quad_scale(sum, 1.0f / total);
    }
    put_block(to, span.index, light, span.inside);
}

/* Fills the pixels that half-resolution tracing skipped from the traced ones around them, by likeness in depth.
 * Hits and guides cannot be averaged, so they come from the best neighbour. */
KERNEL void fill_skipped(FRAME_PARAMETERS(frame), Material material, global float4 *radiance, global float4 *guides,
                         global float4 *hits)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(frame.lens.width, frame.lens.height, &span))
        return;
    Quad own = fetch_quad(frame.surfaces, span.index), sum = quad_all(0.0f);
    Vector point = point_at(&frame.lens, to_float(span.x) + 0.5f, (float)span.row + 0.5f, own.w);
    Mask skipped = span.inside & (((span.x | span.row) & 1) != 0);
    Mask live =
        (vector_dot(vector_of(own), vector_of(own)) > 0.5f) & (material_at(&frame, &material, span.index).mask > 0.0f);
    Float total = 0.0f, best_weight = 0.0f;
    Int best = 0;
    for (int i = 0; i < 4; i++) {
        Int x = clampi(span.x + (i & 1), 0, frame.lens.width - 1) & ~1;
        int y = min(span.row + (i >> 1), frame.lens.height - 1) & ~1;
        Int index = y * frame.lens.width + x;
        Float weight = likeness(&frame.lens, own, point, fetch_quad(frame.surfaces, index), to_float(x) + 0.5f,
                                (float)y + 0.5f, 1.0f, 0.1f);
        weight = live & (fetch_quad(guides, index).w > 0.0f) ? weight : 0.0f;
        sum = quad_add(sum, fetch_quad(radiance, index), weight);
        total += weight;
        best = weight > best_weight ? index : best;
        best_weight = maxf(weight, best_weight);
    }
    Mask found = total > 0.0f;
    put_quad(radiance, span.index, quad_scale(sum, found ? 1.0f / total : 0.0f), skipped);
    put_quad(guides, span.index, quad_pick(found, fetch_quad(guides, best), quad_all(0.0f)), skipped);
    if (hits)
        put_quad(hits, span.index,
                 quad_pick(found, fetch_quad(hits, best), (Quad){0.0f, 0.0f, 0.0f, (float)OUTCOME_NO_RAY}), skipped);
}

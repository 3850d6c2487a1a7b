/* The last smoothing of an antialiased frame's light, as its renderer's pixel filter and denoiser would do it.
 *
 * Where a surface turns so fast that neighbours' rays go quite elsewhere, a pixel's own samples cannot stand for the
 * filter, and a bright reflection would break into specks. And a narrow lobe has a long tail, whose noise the lobe's
 * own filter is too narrow to hide. */
#pragma once

#include "rays/origin.cl"
#include "tracers/pixel_planes.cl"

/* The weight of a side's pixel over the middle one's, in a Gaussian of 0.55 pixels: about Cycles' filter. */
#define RIM_TAP 0.2f

/* Elsewhere hits read colours that were filtered already, and only their outlines need this share of it. Without any,
 * shallow edges in a mirror show steps, which crawl as the camera moves. */
#define FLAT_SHARE 0.5f

/* A rim is softened in full where normals differ by this many radians. Neighbours are one surface within this many
 * footprints of depth. */
#define RIM_TURN 0.15f
#define RIM_FOOTPRINTS 12.0f

/* A difference that changes a pixel by less than this share is taken for noise, where the lobe is at least this many
 * pixels wide at full reach. */
#define NOISE_CONTRAST 0.2f
#define NOISY_BLUR 1.5f

/* One level of an a-trous filter. Rims are softened in the first. */
KERNEL void finish_light(FRAME_PARAMETERS(frame), int spacing, global const float4 *from, global float4 *to)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Span span;
    if (!find_span(lens->width, lens->height, &span))
        return;
    span.is_inner = has_margin(lens, &span, spacing);
    Quad own = fetch_beside(lens, from, &span, 0, 0), sum = own;
    if (!any_lane(own.w > 0.0f)) {
        put_block(to, span.index, own, span.inside);
        return;
    }
    Quad surface = fetch_beside(lens, frame.surfaces, &span, 0, 0);
    PixelMaterial material = material_at(&frame, span.index);
    Float cosine =
        absf(vector_dot(vector_of(surface), sight_at(lens, to_float(span.x) + 0.5f, (float)span.row + 0.5f)));
    Response response = respond(&material, (LobeMeans){minf(cosine + material.alpha, 1.0f), 1.0f});
    Float shown = brightness(fetch_beside(lens, frame.colors, &span, 0, 0)) * (1.0f - response.covered) /
                  maxf(vector_max(response.reflected) * material.strength, 1e-6f);
    Float noisy = saturate(material.alpha * angular_focal(lens) / (NOISY_BLUR * (float)spacing) - 0.5f);
    Float total = 1.0f, look = frame.looks ? depth_beside(lens, frame.looks, &span, 0, 0, 0.0f) : (Float)0.0f;
    /* A shared pixel is antialiased by its coverage. */
    Float flat_share = is_shared_beside(&frame, &span, 0, 0) ? (Float)0.0f : (Float)FLAT_SHARE;
    for (int tap = 0; tap < 9; tap++) {
        int dx = (tap % 3 - 1) * spacing, dy = (tap / 3 - 1) * spacing;
        if (tap == 4)
            continue;
        Quad other = fetch_beside(lens, frame.surfaces, &span, dx, dy), light = fetch_beside(lens, from, &span, dx, dy);
        Float bent = saturate(vector_distance2(vector_of(surface), vector_of(other)) * (1.0f / (RIM_TURN * RIM_TURN))),
              contrast =
                  (brightness(light) - brightness(own)) *
                  rough_inverse(NOISE_CONTRAST * (absf(shown) + minf(brightness(light), brightness(own))) + 1e-20f);
        Float weight =
            maxf(spacing == 1 ? (dx ? RIM_TAP : 1.0f) * (dy ? RIM_TAP : 1.0f) * maxf(bent, flat_share) : (Float)0.0f,
                 (dx && dy ? 0.25f : 0.5f) * noisy * (1.0f - bent) * falloff(square(contrast)));
        Mask counts = (light.w > 0.0f) & (own.w > 0.0f) &
                      (absf(other.w - surface.w) < RIM_FOOTPRINTS * (float)spacing * footprint_at(lens, surface.w));
        if (frame.looks)
            counts &= depth_beside(lens, frame.looks, &span, dx, dy, -1.0f) == look;
        sum = quad_pick(counts, quad_add(sum, light, weight), sum);
        total += counts ? weight : 0.0f;
    }
    put_block(to, span.index, quad_scale(sum, 1.0f / total), span.inside);
}

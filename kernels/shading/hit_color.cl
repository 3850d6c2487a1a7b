/* A frame's colour where a ray met it. */
#pragma once

#include "foundations/mipmap.cl"
#include "foundations/records.cl"
#include "lights/emitter.cl"

/* Texels farther in depth from the hit's own than this many footprints belong to another surface. */
#define SAME_SURFACE_FOOTPRINTS 12.0f

/* How a ray came to a texel. */
typedef struct {
    Float pdf, distance2;
} Arrival;

/* `pdfs` is null where no light is sampled. */
INLINE Quad texel_color(global const float4 *colors, global const float *pdfs, Int texel, Arrival arrival)
{
    Quad color = fetch_quad(colors, texel);
    Float area_pdf = pdfs ? fetch(pdfs, texel) : (Float)0.0f;
    if (!any_lane(area_pdf > 0.0f))
        return color;
    Float share = area_pdf > 0.0f ? mis_weight(arrival.pdf, emitter_pdf(area_pdf, arrival.distance2)) : 1.0f;
    return quad_of(vector_scale(vector_of(color), share), color.w);
}

INLINE Quad color_at(const Frame *frame, Float x, Float y, Arrival arrival, bool nearest)
{
    const FrameLens *lens = &frame->lens;
    Taps taps =
        taps_at(nearest ? floor_lanes(x) + 0.5f : x, nearest ? floor_lanes(y) + 0.5f : y, lens->width, lens->height);
    Int texels[4];
    Float texel_depths[4];
#pragma unroll
    for (int i = 0; i < 4; i++) {
        texels[i] = taps.y[i >> 1] * lens->width + taps.x[i & 1];
        texel_depths[i] = fetch(frame->depths, texels[i]);
    }
    Mask left = taps.across < 0.5f;
    Float depth =
        taps.down < 0.5f ? (left ? texel_depths[0] : texel_depths[1]) : (left ? texel_depths[2] : texel_depths[3]);
    Float tolerance = SAME_SURFACE_FOOTPRINTS * footprint_at(lens, depth), total = 0.0f;
    Quad sum = quad_all(0.0f);
#pragma unroll
    for (int i = 0; i < 4; i++) {
        Float weight = absf(texel_depths[i] - depth) <= tolerance ? tap_share(&taps, i) : 0.0f;
        sum = quad_add(sum, texel_color(frame->colors, frame->light_pdfs, texels[i], arrival), weight);
        total += weight;
    }
    return quad_scale(sum, 1.0f / maxf(total, 1e-6f));
}

/* Keeps the colour of the hits on a frame other than the main one, for `shade`. */
KERNEL void read_hits(FRAME_PARAMETERS(frame), int source, Shading shading, Batch batch, global const float *rays,
                      global const float *hits, global float *found)
{
    Frame frame = FRAME_OF(frame);
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Hit hit = load_hit(hits, at);
    Mask own = source_of(hit.info) == source;
    global float *kept = found + record_at(at, 4, 0);
    if (any_lane(own))
        store_quad(
            kept, quad_pick(own,
                            color_at(&frame, hit.x, hit.y,
                                     (Arrival){load_ray_field(rays, at, RAY_PDF), square(hit.length)}, shading.nearest),
                            load_quad(kept)));
}

/* A frame's colour where a ray met it. */
#pragma once

#include "foundations/mipmap.cl"
#include "foundations/records.cl"

/* Texels farther in depth from the hit's own than this many footprints belong to another surface. */
#define SAME_SURFACE_FOOTPRINTS 12.0f

/* The share of a light that a lobe's ray brings; a ray to the light brings the rest. It is Veach's power heuristic,
 * but any shares that add up to 1 are right, so the chance of choosing the light's cluster is left out. */
INLINE Float lobe_share(Float lobe_density, Float light_density, Float distance2)
{
    Float ratio2 = square(minf(lobe_density / maxf(light_density * distance2, 1e-18f), 1e9f));
    return light_density > 0.0f ? ratio2 / (1.0f + ratio2) : 1.0f;
}

/* How a ray came to a texel. */
typedef struct {
    Float density, distance2;
} Arrival;

/* `densities` is null where no light is sampled. */
INLINE Quad texel_color(global const float4 *colors, global const float *densities, Int texel, Arrival arrival)
{
    Quad color = fetch_quad(colors, texel);
    Float density = densities ? fetch(densities, texel) : (Float)0.0f;
    return any_lane(density > 0.0f)
               ? quad_of(vector_scale(vector_of(color), lobe_share(arrival.density, density, arrival.distance2)),
                         color.w)
               : color;
}

INLINE Quad color_at(const Frame *frame, Float x, Float y, Arrival arrival, bool nearest)
{
    const FrameLens *lens = &frame->lens;
    Footing footing =
        footing_at(nearest ? floor_lanes(x) + 0.5f : x, nearest ? floor_lanes(y) + 0.5f : y, lens->width, lens->height);
    Int texels[4];
    Float texel_depths[4];
#pragma unroll
    for (int i = 0; i < 4; i++) {
        texels[i] = footing.y[i >> 1] * lens->width + footing.x[i & 1];
        texel_depths[i] = fetch(frame->depths, texels[i]);
    }
    Mask left = footing.across < 0.5f;
    Float depth =
        footing.down < 0.5f ? (left ? texel_depths[0] : texel_depths[1]) : (left ? texel_depths[2] : texel_depths[3]);
    Float tolerance = SAME_SURFACE_FOOTPRINTS * footprint_at(lens, depth), total = 0.0f;
    Quad sum = quad_all(0.0f);
#pragma unroll
    for (int i = 0; i < 4; i++) {
        Float weight = absf(texel_depths[i] - depth) <= tolerance ? footing_weight(&footing, i) : 0.0f;
        sum = quad_add(sum, texel_color(frame->colors, frame->light_densities, texels[i], arrival), weight);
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
        store_quad(kept, quad_pick(own,
                                   color_at(&frame, hit.x, hit.y,
                                            (Arrival){load_ray_field(rays, at, RAY_DENSITY), square(hit.length)},
                                            shading.nearest),
                                   load_quad(kept)));
}

/* From a batch's rays to the frame's pixels. */
#pragma once

#include "foundations/records.cl"

/* Keeps running weighted means, so that memory does not grow with the sample count.
 * A guide is (confidence, root of reach, share guessed, total weight). */
KERNEL void accumulate(FrameLens lens, Batch batch, global const float *rays, global const float *lights,
                       global float4 *radiance, global float4 *guides)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&lens, &batch, rays, at);
    foresee_tile(&lens, radiance, &pixels);
    foresee_tile(&lens, guides, &pixels);
    Float weight = load_lanes(rays + record_at(at, RAY_FIELDS, RAY_WEIGHT));
    Quad light = load_quad(lights + record_at(at, LIGHT_FIELDS, LIGHT_RGBA));
    Quad guide = quad_of(load_vector(lights + record_at(at, LIGHT_FIELDS, LIGHT_CONFIDENCE)), weight);
    if (batch.sample) {
        pixels.inside &= weight > 0.0f;
        if (!any_lane(pixels.inside))
            return;
        Int index = pixels.inside ? pixels.index : 0;
        Quad before = fetch_block(guides, index);
        Float total = before.w + weight, share = weight / maxf(total, 1e-20f);
        light = quad_lerp(fetch_block(radiance, index), light, share);
        guide = quad_of(vector_of(quad_lerp(before, guide, share)), total);
    }
    put_block(radiance, pixels.index, light, pixels.inside);
    put_block(guides, pixels.index, guide, pixels.inside);
}

/* The same for a list, which may name a pixel many times. A work-item takes all the rays of one tile. */
KERNEL void accumulate_list(FrameLens lens, Batch batch, global const uint *tile_starts, global const float *rays,
                            global const float *lights, global float4 *radiance, global float4 *guides)
{
    if (get_global_id(0) >= (size_t)batch.tile_count)
        return;
    global const uint *starts = tile_starts + batch.first_tile;
    for (int at = (int)(starts[get_global_id(0)] - *starts), end = (int)(starts[get_global_id(0) + 1] - *starts);
         at < end; at++) {
        global const float *ray = rays + record_at(at, RAY_FIELDS, 0), *light = lights + record_at(at, LIGHT_FIELDS, 0);
        int pixel = (int)ray[RAY_PIXEL_Y * TILE_RAYS] * lens.width + (int)ray[RAY_PIXEL_X * TILE_RAYS];
        float4 guide = guides[pixel];
        guide.w = ray[RAY_SAMPLE * TILE_RAYS] == FRESH_SAMPLE ? 0.0f : guide.w;
        float weight = ray[RAY_WEIGHT * TILE_RAYS], total = guide.w + weight,
              share = total > 0.0f ? weight / total : 0.0f;
        radiance[pixel] +=
            ((float4)(light[0], light[TILE_RAYS], light[2 * TILE_RAYS], light[3 * TILE_RAYS]) - radiance[pixel]) *
            share;
        guide += ((float4)(light[LIGHT_CONFIDENCE * TILE_RAYS], light[LIGHT_REACH * TILE_RAYS],
                           light[LIGHT_GUESSED * TILE_RAYS], 0.0f) -
                  guide) *
                 share;
        guides[pixel] = (float4)(guide.xyz, total);
    }
}

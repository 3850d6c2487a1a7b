/* From a batch's rays to the frame's pixels. */
#pragma once

#include "rays/list.cl"

/* Keeps running weighted means, so that memory does not grow with the sample count.
 * A guide is (confidence, root of reach, share guessed, total weight). */
KERNEL void accumulate(FrameLens lens, Batch batch, int composes, global const float *rays, global const float *lights,
                       global float4 *radiance, global float4 *guides)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&lens, &batch, rays, at);
    foresee_tile(&lens, radiance, &pixels);
    foresee_tile(&lens, guides, &pixels);
    Float weight =
        load_ray_field(rays, at, RAY_WEIGHT) * (composes ? load_ray_field(rays, at, RAY_FRESNEL) : (Float)1.0f);
    Quad light = quad_pick(weight > 0.0f, load_quad(lights + record_at(at, LIGHT_FIELDS, LIGHT_RGBA)), quad_all(0.0f));
    Quad guide =
        quad_pick(weight > 0.0f, quad_of(load_vector(lights + record_at(at, LIGHT_FIELDS, LIGHT_CONFIDENCE)), weight),
                  quad_all(0.0f));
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

/* The same for a list, which may name a pixel many times. A film takes only as many as it asked for in `counts`. */
KERNEL void accumulate_list(FrameLens lens, Batch batch, int composes, global const uchar *counts,
                            global const uchar *cast, global const uint *tile_starts, global const float *rays,
                            global const float *lights, global float4 *radiance, global float4 *guides)
{
    for (ListWalk walk = start_list(&batch, tile_starts); walk_list(&walk, cast);) {
        int count = counts[walk.tile * TILE_RAYS + walk.place];
        if (walk.turn >= count)
            continue;
        global const float *ray = rays + record_at(walk.ray, RAY_FIELDS, 0),
                           *light = lights + record_at(walk.ray, LIGHT_FIELDS, 0);
        int pixel = (int)ray[RAY_PIXEL_Y * TILE_RAYS] * lens.width + (int)ray[RAY_PIXEL_X * TILE_RAYS];
        float4 guide = guides[pixel];
        guide.w = count >= FRESH_START_RAYS && !walk.turn ? 0.0f : guide.w;
        float weight = ray[RAY_WEIGHT * TILE_RAYS] * (composes ? ray[RAY_FRESNEL * TILE_RAYS] : 1.0f),
              total = guide.w + weight, share = total > 0.0f ? weight / total : 0.0f;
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

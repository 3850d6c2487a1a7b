/* From a batch's rays to the frame's pixels and totals. */
#pragma once

#include "foundations/records.cl"

/* Keeps running weighted means, so that memory does not grow with the sample count.
 * A guide is (confidence, reach, share guessed, total weight). */
KERNEL void accumulate(FrameLens lens, Batch batch, global const float *rays, global const float *lights,
                       global float4 *radiance, global float4 *guides)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&lens, &batch, at);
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

KERNEL void keep_hits(FrameLens lens, Batch batch, global const float *hits, global float4 *kept)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&lens, &batch, at);
    put_block(kept, pixels.index, load_quad(hits + record_at(at, HIT_FIELDS, 0)), pixels.inside);
}

KERNEL void count_outcomes(Batch batch, global const float *hits, global uint *tallies)
{
    int run = (int)get_global_id(0), end = min((run + 1) * TALLY_TILES, batch.tile_count) * TILE_RAYS;
    if (run * TALLY_TILES >= batch.tile_count)
        return;
    IntLanes sums[TALLY_FIELDS];
    for (int field = 0; field < TALLY_FIELDS; field++)
        sums[field].all = 0;
    for (int at = run * TALLY_TILES * TILE_RAYS; at < end; at += LANES) {
        Int info = load_hit(hits, at).info, steps = info >> INFO_STEPS_SHIFT;
#pragma unroll
        for (int outcome = 0; outcome < OUTCOME_NO_RAY; outcome++)
            sums[outcome].all += has_outcome(info, outcome) ? (Int)1 : (Int)0;
        sums[TALLY_STEPS].all += steps;
        sums[TALLY_MOST_STEPS].all = clampi(steps, sums[TALLY_MOST_STEPS].all, MAX_STEPS);
    }
    for (int field = 0; field < TALLY_FIELDS; field++) {
        uint total = 0;
        for (int lane = 0; lane < LANES; lane++)
            total = field == TALLY_MOST_STEPS ? max(total, sums[field].each[lane]) : total + sums[field].each[lane];
        tallies[run * TALLY_FIELDS + field] = total;
    }
}

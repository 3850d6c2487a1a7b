/* What is kept of the hits themselves. */
#pragma once

#include "foundations/records.cl"

/* The batch must not be a list. */
KERNEL void keep_hits(FrameLens lens, Batch batch, global const float *hits, global float4 *kept)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&lens, &batch, 0, at);
    put_block(kept, pixels.index, load_quad(hits + record_at(at, HIT_FIELDS, 0)), pixels.inside);
}

#if LANES == 1
/* OpenCL 1.2 has only 32-bit atomics, so the carry is added apart. */
INLINE void add_to_total(global ulong *total, uint value)
{
    if (atomic_add((global uint *)total, value) + value < value)
        atomic_inc((global uint *)total + 1);
}

/* On a GPU each ray has a work-item. Neighbours add to different rows, so that they seldom wait for each other. */
KERNEL void count_outcomes(Batch batch, global const float *hits, global ulong *tallies, int first_tally)
{
    int at = first_ray(), rows = (batch.ray_count - 1) / (TALLY_TILES * TILE_RAYS) + 1;
    if (at >= batch.ray_count)
        return;
    int info = (int)hits[record_at(at, HIT_FIELDS, HIT_INFO)];
    if (has_outcome(info, OUTCOME_NO_RAY))
        return;
    global ulong *row = tallies + first_tally + at % rows * TALLY_FIELDS;
    add_to_total(row + (info & INFO_OUTCOME), 1);
    add_to_total(row + TALLY_STEPS, (uint)info >> INFO_STEPS_SHIFT);
    atomic_max((global uint *)(row + TALLY_MOST_STEPS), (uint)info >> INFO_STEPS_SHIFT);
    if (has_outcome(info, OUTCOME_VIEW))
        add_to_total(row + TALLY_VIEWS + source_of(info) - SOURCE_FIRST_VIEW, 1);
}
#else
/* Each work-item adds a run of the batch to totals of its own, which the host reads once at the end. There are
 * so few that each is a group by itself, or one core would get them all. */
KERNEL __attribute__((reqd_work_group_size(1, 1, 1))) void count_outcomes(Batch batch, global const float *hits,
                                                                          global ulong *tallies, int first_tally)
{
    tallies += first_tally;
    int run = (int)get_global_id(0), end = min((run + 1) * TALLY_TILES * TILE_RAYS, batch.ray_count);
    if (run * TALLY_TILES * TILE_RAYS >= batch.ray_count)
        return;
    IntLanes sums[TALLY_FIELDS];
    for (int field = 0; field < TALLY_FIELDS; field++)
        sums[field].all = 0;
    for (int at = run * TALLY_TILES * TILE_RAYS; at < end; at += LANES) {
        Int info = to_int(load_lanes(hits + record_at(at, HIT_FIELDS, HIT_INFO))), steps = info >> INFO_STEPS_SHIFT;
#pragma unroll
        for (int outcome = 0; outcome < OUTCOME_NO_RAY; outcome++)
            sums[outcome].all += has_outcome(info, outcome) ? (Int)1 : (Int)0;
        for (int view = 0; view < MAX_VIEWS && any_lane(has_outcome(info, OUTCOME_VIEW)); view++)
            sums[TALLY_VIEWS + view].all += source_of(info) == SOURCE_FIRST_VIEW + view ? (Int)1 : (Int)0;
        sums[TALLY_STEPS].all += steps;
        sums[TALLY_MOST_STEPS].all = clampi(steps, sums[TALLY_MOST_STEPS].all, MAX_STEPS);
    }
    for (int field = 0; field < TALLY_FIELDS; field++) {
        ulong total = tallies[run * TALLY_FIELDS + field];
        for (int lane = 0; lane < LANES; lane++)
            total =
                field == TALLY_MOST_STEPS ? max(total, (ulong)sums[field].each[lane]) : total + sums[field].each[lane];
        tallies[run * TALLY_FIELDS + field] = total;
    }
}
#endif

/* A batch as a list of rays: tile by tile, and then sample by sample, so that a packet's rays start close together. */
#pragma once

#include "foundations/records.cl"

/* A work-item takes a whole tile on a CPU, and one pixel on a GPU. */
enum { PLACES_IN_ITEM = LANES > 1 ? TILE_RAYS : 1 };

/* A walk over a tile's rays, in the order of the list. */
typedef struct {
    int tile, first_place;
    int ray, end;
    int place, turn; /* the pixel of `ray`, and how many rays it has had before */
} ListWalk;

/* `tile_starts` holds the count of rays before each tile. */
INLINE ListWalk start_list(const Batch *batch, global const uint *tile_starts)
{
    int item = (int)get_global_id(0) * PLACES_IN_ITEM, tile = batch->first_tile + item / TILE_RAYS;
    if (item >= batch->tile_count * TILE_RAYS)
        return (ListWalk){0};
    uint before = tile_starts[batch->first_tile];
    return (ListWalk){
        tile, item % TILE_RAYS, (int)(tile_starts[tile] - before) - 1, (int)(tile_starts[tile + 1] - before), -1, 0};
}

/* Goes on to the work-item's next ray. `cast` is as plan_rays wrote it. */
INLINE bool walk_list(ListWalk *walk, global const uchar *cast)
{
    while (++walk->ray < walk->end) {
        do {
            walk->turn += ++walk->place / TILE_RAYS;
            walk->place %= TILE_RAYS;
        } while (cast[walk->tile * TILE_RAYS + walk->place] <= walk->turn);
        if (PLACES_IN_ITEM == TILE_RAYS || walk->place == walk->first_place)
            return true;
    }
    return false;
}

/* Further samples go on from 1. Where a pixel starts afresh, the stratum of sample 0 is taken again, by a sample that
 * differs from it only in a bit too low to matter. */
INLINE int further_sample(int turn)
{
    return turn < FRESH_START_RAYS - 1 ? turn + 1 : turn == FRESH_START_RAYS - 1 ? 1 << 20 : turn;
}

KERNEL void list_rays(Batch batch, int refines, global const uchar *cast, global const uint *tile_starts,
                      global float *rays)
{
    ListWalk walk = start_list(&batch, tile_starts);
    int left = walk.tile % batch.tiles_across * TILE_WIDTH, top = walk.tile / batch.tiles_across * TILE_HEIGHT;
    while (walk_list(&walk, cast)) {
        global float *record = rays + record_at(walk.ray, RAY_FIELDS, RAY_PIXEL_X);
        record[0] = (float)(left + COLUMN_IN_TILE(walk.place));
        record[TILE_RAYS] = (float)(top + ROW_IN_TILE(walk.place));
        record[2 * TILE_RAYS] = refines ? (float)further_sample(walk.turn) : 0.0f;
    }
}

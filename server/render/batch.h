/* The launches for one batch of rays: make, trace, shade and add up. Batches keep memory fixed, and no launch long
 * enough to trip a GPU's watchdog. */
#pragma once

#include "render/render.h"

/* What a film keeps of a batch. */
typedef struct {
    cl_mem lights, bounces;
    cl_mem counts; /* for a list: the rays that it asked for */
} FilmRecords;

typedef struct {
    Render *render;
    Integral *integral;
    int most_rays; /* in a batch */
    cl_mem rays, light_rays, lamp_rays, hits, found, arrivals, tallies;
    FilmRecords films[FILM_COUNT];
    cl_mem cast, tile_starts; /* for a list */
} Batcher;

/* Builds the frames' pyramids, and makes room for batches. */
Batcher batcher_open(Render *render);

/* Work-items of a kernel that walks a list; see kernels/rays/list.cl. */
size_t batcher_list_items(const Batcher *batcher, const Batch *batch);

/* A list's entries must be in `rays` already. */
void batcher_run(const Batcher *batcher, Batch batch);

/* Adds the outcomes to the stats, and drops the pyramids. */
void batcher_close(Batcher *batcher);

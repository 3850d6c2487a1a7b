/* The launches for one batch of rays: make, trace, shade and add up. Batches keep memory fixed, and no launch long
 * enough to trip a GPU's watchdog. */
#pragma once

#include "render/render.h"

typedef struct {
    Render *render;
    Study *study; /* without radiance where only hits are wanted */
    cl_mem kept;  /* takes the first sample's hits, or NULL */
    bool keeps_hits;
    int most_rays; /* in a batch */
    cl_mem rays, hits, found, lights, arrivals, bounces, tallies;
    cl_mem tile_starts; /* for a list */
} Batcher;

/* Builds the frames' pyramids, and makes room for batches. */
Batcher batcher_open(Render *render, Study *study, bool keeps_hits);

/* A list's entries must be in `rays` already. */
void batcher_run(const Batcher *batcher, Batch batch);

/* Adds the outcomes to the stats, and drops the pyramids. */
void batcher_close(Batcher *batcher);

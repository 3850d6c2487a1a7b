#pragma once

#include <stddef.h>

typedef void ParallelTask(void *context, size_t begin, size_t end);

/* Calls `task` on ranges of at most `grain` items that together cover 0..count, on every CPU, and waits for all. */
void parallel_for(size_t count, size_t grain, ParallelTask *task, void *context);

/* A grain at which a simple loop over pixels outweighs the cost of starting a thread. */
enum { PIXEL_GRAIN = 1 << 16 };

/* The same over an image's rows, at that grain. */
static inline void parallel_rows(size_t width, size_t height, ParallelTask *task, void *context)
{
    parallel_for(height, PIXEL_GRAIN / width + 1, task, context);
}

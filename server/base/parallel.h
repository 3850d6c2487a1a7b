#pragma once

#include <stddef.h>

typedef void ParallelTask(void *context, size_t begin, size_t end);

/* Calls `task` on ranges of at most `grain` items that together cover 0..count, on every CPU, and waits for all. */
void parallel_for(size_t count, size_t grain, ParallelTask *task, void *context);

/* A grain at which a simple loop over pixels outweighs the cost of starting a thread. */
enum { PIXEL_GRAIN = 1 << 16 };

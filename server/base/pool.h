/* Memory that lives as long as one job. For worker processes: running out of memory ends the process, which the
 * daemon reports as that job's failure. Not thread-safe. */
#pragma once

#include <stddef.h>

typedef struct {
    void **blocks;
    int count;
} Pool;

/* Uninitialised, and aligned so that an OpenCL device can use it in place. */
void *pool_take(Pool *pool, size_t size) __attribute__((returns_nonnull));
void *pool_take_zeroed(Pool *pool, size_t size) __attribute__((returns_nonnull));

/* Frees one block early. Accepts NULL. */
void pool_give_back(Pool *pool, void *block);
void pool_release(Pool *pool);

/* Makes the allocator keep freed pages, so that the next job does not fault them in again. */
void pool_keep_pages_between_jobs(void);

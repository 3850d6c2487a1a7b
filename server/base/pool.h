/* Memory that lives as long as one job. Large blocks are kept mapped for the next job, which then does not fault
 * their pages in again. For worker processes: running out of memory ends the process, which the daemon reports as
 * that job's failure. For one thread only. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct PoolBlock PoolBlock;

typedef struct {
    PoolBlock *blocks;
    int count;
    bool is_lasting; /* it outlives jobs, so it takes no kept block, which may be twice too large */
} Pool;

/* Uninitialised, and aligned so that an OpenCL device can use it in place. */
void *pool_take(Pool *pool, size_t size) __attribute__((returns_nonnull));
void *pool_take_zeroed(Pool *pool, size_t size) __attribute__((returns_nonnull));

/* Frees one block early. Accepts NULL. */
void pool_give_back(Pool *pool, void *data);

/* Hands one block to another pool. Like pool_give_back, it leaves alone what is not this pool's. */
void pool_move(Pool *pool, const void *data, Pool *to);

/* The bytes that it holds. */
size_t pool_size(const Pool *pool);
void pool_release(Pool *pool);

/* From now on, kept blocks go back to the system where all pools' blocks and they would pass this many bytes. */
void pool_set_ceiling(double bytes);

/* The bytes of all pools' large blocks, and of the kept ones. */
double pool_mapped_bytes(void);

/* Gives most of the kept blocks back to the system, for when no job has come for a while. */
void pool_rest(void);

#include "base/pool.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { PAGE = 4096, CACHE_LINE_PAIR = 128, HUGE_PAGE = 2 << 20, KEPT_BYTES = 512 << 20 };

void *pool_take(Pool *pool, size_t size)
{
    void *block = NULL, **blocks = reallocarray(pool->blocks, pool->count + 1, sizeof *blocks);
    if (!blocks || posix_memalign(&block, size < HUGE_PAGE ? CACHE_LINE_PAIR : PAGE, size ? size : 1)) {
        fprintf(stderr, "ssrd: a worker ran out of memory asking for %zu bytes\n", size);
        abort();
    }
    if (size >= HUGE_PAGE)
        madvise(block, size, MADV_HUGEPAGE);
    blocks[pool->count++] = block;
    pool->blocks = blocks;
    return block;
}

void *pool_take_zeroed(Pool *pool, size_t size)
{
    return memset(pool_take(pool, size), 0, size);
}

void pool_give_back(Pool *pool, void *block)
{
    for (int i = 0; i < pool->count; i++)
        if (pool->blocks[i] == block) {
            pool->blocks[i] = pool->blocks[--pool->count];
            free(block);
            return;
        }
}

void pool_release(Pool *pool)
{
    while (pool->count)
        free(pool->blocks[--pool->count]);
    free(pool->blocks);
    pool->blocks = NULL;
    if (mallinfo2().fordblks > (size_t)KEPT_BYTES * 2)
        malloc_trim(KEPT_BYTES);
}

void pool_keep_pages_between_jobs(void)
{
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, KEPT_BYTES * 2);
}

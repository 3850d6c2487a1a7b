#include "base/pool.h"

#include "base/host.h"

#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
#endif

enum { ALIGNMENT = 128, HUGE_PAGE = 2 << 20, KEPT_WHEN_IDLE = 512 << 20, MAX_SPARES = 64 };

/* Planes that all started on a page boundary would compete for the same cache sets. */
enum { STAGGER = 4096 + 2 * ALIGNMENT, STAGGERS = 16 };

/* Below this, malloc reuses its own memory without new page faults. */
enum { SMALLEST_MAPPED = 1 << 20 };

/* Beyond this, spares give way to new blocks. A large frame then takes no more than it holds at one time, and its page
 * faults are a small share of its work. */
enum { ROOMY_BYTES = 512 << 20 };

struct PoolBlock {
    void *data, *mapping; /* no mapping for a block from malloc */
    size_t mapped_size;
};

static PoolBlock spares[MAX_SPARES];
static int spare_count;
static double mapped_bytes, ceiling = INFINITY;

static void unmap(PoolBlock block)
{
    ASAN_UNPOISON_MEMORY_REGION(block.mapping, block.mapped_size);
    mapped_bytes -= (double)block.mapped_size;
    munmap(block.mapping, block.mapped_size);
}

static void stay_under_ceiling(void)
{
    while (spare_count && mapped_bytes > ceiling)
        unmap(spares[--spare_count]);
}

/* Gives the end of a block back to the system. */
static void shorten(PoolBlock *block, size_t bytes)
{
    block->mapped_size -= bytes;
    unmap((PoolBlock){.mapping = (char *)block->mapping + block->mapped_size, .mapped_size = bytes});
}

static void shed_spares(size_t bytes)
{
    while (spare_count && bytes) {
        PoolBlock *last = &spares[spare_count - 1];
        size_t part = MIN(bytes, last->mapped_size);
        shorten(last, part);
        bytes -= part;
        spare_count -= !last->mapped_size;
    }
}

/* The smallest spare that is large enough, or else the largest, which can be grown. */
static int best_spare(size_t size)
{
    int best = 0;
    for (int i = 1; i < spare_count; i++) {
        size_t own = spares[i].mapped_size, other = spares[best].mapped_size;
        if (other < size ? own > other : own >= size && own < other)
            best = i;
    }
    return best;
}

static PoolBlock take_mapped(size_t wanted, const Pool *pool)
{
    PoolBlock block = {0};
    size_t size = roundup(wanted + (size_t)STAGGER * STAGGERS, HUGE_PAGE);
    int best = best_spare(size);
    if (spare_count && !pool->is_lasting && spares[best].mapped_size <= 2 * size) {
        block = spares[best];
        spares[best] = spares[--spare_count];
    }
    ASAN_UNPOISON_MEMORY_REGION(block.mapping, block.mapped_size);
    if (mapped_bytes > ROOMY_BYTES && block.mapped_size > size)
        shorten(&block, block.mapped_size - size);
    if (mapped_bytes > ROOMY_BYTES)
        shed_spares(size - block.mapped_size);
    if (block.mapped_size < size) {
        block.mapping = block.mapping ? mremap(block.mapping, block.mapped_size, size, MREMAP_MAYMOVE)
                                      : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        mapped_bytes += (double)(size - block.mapped_size);
        stay_under_ceiling();
        block.mapped_size = size;
        madvise(block.mapping, size, MADV_HUGEPAGE);
    }
    if (block.mapping == MAP_FAILED)
        return (PoolBlock){0};
    block.data = (char *)block.mapping + (size_t)(pool->count % STAGGERS) * STAGGER;
    /* AddressSanitizer knows nothing of mappings unless it is told. */
    ASAN_POISON_MEMORY_REGION(block.mapping, block.mapped_size);
    ASAN_UNPOISON_MEMORY_REGION(block.data, wanted);
    return block;
}

static void add_block(Pool *pool, PoolBlock block, size_t size)
{
    pool->blocks = reallocarray(pool->blocks, pool->count + 1, sizeof block);
    if (!pool->blocks || !block.data) {
        fprintf(stderr, "ssrd: a worker ran out of memory asking for %zu bytes\n", size);
        abort();
    }
    pool->blocks[pool->count++] = block;
}

/* One without data where the pool has no such block. */
static PoolBlock remove_block(Pool *pool, const void *data)
{
    for (int i = 0; i < pool->count; i++)
        if (pool->blocks[i].data == data) {
            PoolBlock block = pool->blocks[i];
            pool->blocks[i] = pool->blocks[--pool->count];
            return block;
        }
    return (PoolBlock){0};
}

void *pool_take(Pool *pool, size_t size)
{
    PoolBlock block = size >= SMALLEST_MAPPED
                          ? take_mapped(size, pool)
                          : (PoolBlock){.data = aligned_alloc(ALIGNMENT, roundup(size + !size, ALIGNMENT))};
    add_block(pool, block, size);
#ifdef __SANITIZE_ADDRESS__
    /* No sanitizer sees a kernel read what was never written, but NaNs show in its picture. */
    memset(block.data, 0xFF, size);
#endif
    return block.data;
}

void *pool_take_zeroed(Pool *pool, size_t size)
{
    return memset(pool_take(pool, size), 0, size);
}

static void free_block(PoolBlock block)
{
    ASAN_POISON_MEMORY_REGION(block.mapping, block.mapped_size);
    if (!block.mapping)
        free(block.data);
    else if (spare_count < MAX_SPARES)
        spares[spare_count++] = block;
    else
        unmap(block);
}

void pool_give_back(Pool *pool, void *data)
{
    free_block(remove_block(pool, data));
}

void pool_move(Pool *pool, const void *data, Pool *to)
{
    PoolBlock block = remove_block(pool, data);
    if (block.data)
        add_block(to, block, sizeof block);
}

static void keep_at_most(size_t bytes)
{
    size_t kept = 0;
    for (int i = spare_count - 1; i >= 0; i--)
        if ((kept += spares[i].mapped_size) > bytes) {
            unmap(spares[i]);
            spares[i] = spares[--spare_count];
        }
}

size_t pool_size(const Pool *pool)
{
    size_t size = 0;
    for (int i = 0; i < pool->count; i++)
        size += pool->blocks[i].mapping ? pool->blocks[i].mapped_size : malloc_usable_size(pool->blocks[i].data);
    return size;
}

void pool_release(Pool *pool)
{
    while (pool->count)
        free_block(pool->blocks[--pool->count]);
    free(pool->blocks);
    pool->blocks = NULL;
    keep_at_most((size_t)(host_memory_bytes() / 6));
}

void pool_set_ceiling(double bytes)
{
    ceiling = bytes;
    stay_under_ceiling();
}

double pool_mapped_bytes(void)
{
    return mapped_bytes;
}

void pool_rest(void)
{
    keep_at_most(KEPT_WHEN_IDLE);
}

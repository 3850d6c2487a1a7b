#include "base/parallel.h"

#include "base/host.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/param.h>

enum { MAX_THREADS = 32 };

typedef struct {
    atomic_size_t next;
    size_t count, grain;
    ParallelTask *task;
    void *context;
} Loop;

static void *take_ranges(void *argument)
{
    Loop *loop = argument;
    for (size_t begin; (begin = atomic_fetch_add(&loop->next, loop->grain)) < loop->count;)
        loop->task(loop->context, begin, MIN(begin + loop->grain, loop->count));
    return NULL;
}

void parallel_for(size_t count, size_t grain, ParallelTask *task, void *context)
{
    Loop loop = {.count = count, .grain = grain, .task = task, .context = context};
    size_t wanted = MIN(howmany(count, grain), (size_t)MIN(host_cpu_count(), MAX_THREADS)), started = 0;
    pthread_t helpers[MAX_THREADS];
    while (started + 1 < wanted && !pthread_create(&helpers[started], NULL, take_ranges, &loop))
        started++;
    take_ranges(&loop);
    while (started)
        pthread_join(helpers[--started], NULL);
}

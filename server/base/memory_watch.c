#include "base/memory_watch.h"

#include "base/clock.h"

#include <fcntl.h>
#include <math.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

/* A process can touch a few GiB a second, so it passes its budget by some tens of MiB before it is caught. */
#define WATCH_SECONDS 0.005

/* For threads' stacks, and what a driver and malloc keep from one job to the next. */
#define SLACK_BYTES (48 * 0x1p20)

static struct {
    pthread_mutex_t lock;
    pthread_cond_t has_budget;
    int statm;
    double own, budget, paused_at;
    void (*on_excess)(double budget);
} watch = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, -1, 0, 0, 0, NULL};

/* Resident pages, less those of files, which the system can take back. 0 where /proc does not tell. */
static double private_bytes(void)
{
    char line[128] = "", *cursor = line;
    double pages[3] = {0};
    if (pread(watch.statm, line, sizeof line - 1, 0) > 0)
        for (int i = 0; i < 3; i++)
            pages[i] = strtod(cursor, &cursor);
    return (pages[1] - pages[2]) * (double)sysconf(_SC_PAGESIZE);
}

static void *keep_watch(void *unused)
{
    for (;; clock_sleep(WATCH_SECONDS)) {
        pthread_mutex_lock(&watch.lock);
        while (!watch.budget)
            pthread_cond_wait(&watch.has_budget, &watch.lock);
        if (!watch.paused_at && private_bytes() > watch.own + SLACK_BYTES + watch.budget)
            watch.on_excess(watch.budget);
        pthread_mutex_unlock(&watch.lock);
    }
    return unused;
}

void memory_watch_start(void (*on_excess)(double budget))
{
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
    const bool is_measurable = false; /* a sanitizer's own memory is several times the job's */
#else
    const bool is_measurable = true;
#endif
    pthread_t thread;
    watch.statm = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    watch.own = private_bytes();
    watch.on_excess = on_excess;
    if (is_measurable && !pthread_create(&thread, NULL, keep_watch, NULL))
        pthread_detach(thread);
}

void memory_watch_set_budget(double bytes)
{
    pthread_mutex_lock(&watch.lock);
    watch.budget = bytes;
    pthread_cond_signal(&watch.has_budget);
    pthread_mutex_unlock(&watch.lock);
}

void memory_watch_pause(void)
{
    pthread_mutex_lock(&watch.lock);
    watch.paused_at = private_bytes();
    pthread_mutex_unlock(&watch.lock);
}

void memory_watch_resume(void)
{
    pthread_mutex_lock(&watch.lock);
    watch.own += fmax(private_bytes() - watch.paused_at, 0);
    watch.paused_at = 0;
    pthread_mutex_unlock(&watch.lock);
}

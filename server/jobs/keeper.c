#include "jobs/keeper.h"

#include "base/clock.h"
#include "jobs/kept_frames.h"

#include <errno.h>
#include <math.h>

struct Keeper {
    const Config *config;
    Queue *queue;
    Store *store;
    pthread_t thread;
    atomic_bool stopping;
};

static void *keep(void *argument)
{
    Keeper *keeper = argument;
    /* An upload under way has no row yet, but its file changes at least once in each idle timeout. */
    double orphan_age = 10 * (keeper->config->idle_timeout + keeper->config->lease), expire_at = 0, sweep_at = 0,
           frames_at = 0;
    while (!keeper->stopping) {
        if (store_listen(keeper->store, 0.1)) {
            queue_announce(keeper->queue, NEWS_WORK);
            queue_announce(keeper->queue, NEWS_CHANGE);
        }
        store_answer_load(keeper->store);
        /* This is also what finds that a sick database is well again. */
        if (clock_seconds() > expire_at || !store_is_reachable(keeper->store)) {
            store_expire(keeper->store);
            expire_at = clock_seconds() + 1;
        }
        if (clock_seconds() > frames_at) {
            kept_frames_expire(keeper->config);
            frames_at = clock_seconds() + fmin(keeper->config->keep_frames, 60);
        }
        if (clock_seconds() > sweep_at) {
            store_sweep(keeper->store, orphan_age);
            sweep_at = clock_seconds() + orphan_age;
        }
    }
    return NULL;
}

Keeper *keeper_start(const Config *config, Queue *queue, Store *store, Problem *problem)
{
    Keeper *keeper = calloc(1, sizeof *keeper);
    if (keeper) {
        *keeper = (Keeper){.config = config, .queue = queue, .store = store};
        errno = pthread_create(&keeper->thread, NULL, keep, keeper);
        if (!errno)
            return keeper;
    }
    problem_from_errno(problem, "start a thread");
    free(keeper);
    return NULL;
}

void keeper_stop(Keeper *keeper)
{
    if (!keeper)
        return;
    keeper->stopping = true;
    pthread_join(keeper->thread, NULL);
    free(keeper);
}

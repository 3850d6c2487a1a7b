/* One thread for each worker process: it keeps the process alive, and feeds it jobs as memory allows. */
#pragma once

#include "jobs/queue.h"
#include "jobs/store.h"

typedef struct Runners Runners;

Runners *runners_start(const Config *config, Queue *queue, Store *store, Problem *problem);

/* Waits for the threads, which end once the queue drains. Both accept NULL. */
void runners_join(Runners *runners);
void runners_free(Runners *runners);

/* Workers whose device has lately run a kernel. */
int runners_ready_count(const Runners *runners);

/* True, with the reason, if every worker has failed to start and none ever has. */
bool runners_never_started(Runners *runners, Problem *problem);

/* The most memory that any one job can be given. */
double runners_largest_job(const Runners *runners);

/* Each device with its workers' state. The caller owns it. */
json_t *runners_describe(const Runners *runners);

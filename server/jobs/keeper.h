/* A thread that passes on other nodes' news, expires old results and frames, and sweeps up orphaned files. */
#pragma once

#include "jobs/queue.h"
#include "jobs/store.h"

typedef struct Keeper Keeper;

Keeper *keeper_start(const Config *config, Queue *queue, Store *store, Problem *problem);

/* Accepts NULL. */
void keeper_stop(Keeper *keeper);

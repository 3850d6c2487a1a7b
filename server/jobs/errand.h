/* One call that runs beside its caller, so that a runner never waits long for the database. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

typedef struct {
    pthread_t thread;
    bool is_out;
} Errand;

/* The last errand must be back. Where no thread can be had, the call runs at once. */
void errand_start(Errand *errand, void *(*call)(void *argument), void *argument);

/* Waits up to `seconds`. True also if none was started. */
bool errand_is_back(Errand *errand, double seconds);

void errand_finish(Errand *errand);

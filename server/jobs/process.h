/* A worker process, as the daemon sees it. */
#pragma once

#include "config.h"

#include <sys/types.h>

typedef struct {
    pid_t pid; /* 0 when there is none */
    int socket;
    double held; /* bytes of memory that it keeps between jobs */
} Process;

/* The process dies with the thread that starts it. */
bool process_start(Process *process, const Config *config, Problem *problem);

/* The order that confines a worker and opens its device. */
json_t *process_opening_order(const Config *config, const json_t *device);

/* Called every few hundredths of a second while a worker is busy. Returning false kills the worker. */
typedef bool KeepWaiting(void *context, double progress);

/* Sends an order, which it takes ownership of, and waits for the answer. NULL means that the process is gone: it
 * crashed, passed `seconds`, or was given up on, which `problem` calls PROBLEM_UNAVAILABLE. */
json_t *process_ask(Process *process, json_t *order, const int *fds, double seconds, KeepWaiting *keep_waiting,
                    void *context, Problem *problem);

/* False, having reaped it, if an idle process has died. */
bool process_is_alive(Process *process);

/* Lets an idle process end by itself, and kills one that does not. Accepts one that is gone. */
void process_stop(Process *process);

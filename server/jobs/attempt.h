/* Running one job on one worker, and what follows from each way in which that can end. */
#pragma once

#include "jobs/errand.h"
#include "jobs/process.h"
#include "jobs/queue.h"
#include "jobs/store.h"

typedef struct {
    const Config *config;
    Queue *queue;
    Store *store;
    Process process;
    double budget;       /* bytes that the worker may hold during its job */
    double cache_budget; /* and of those, in decoded frames and views */
} Bench;

/* False if the worker failed and the ticket should be tried again on a new one; otherwise the ticket is completed. */
bool attempt_ticket(Bench *bench, Ticket *ticket, int earlier_failures);

/* False if the disk is too full for outputs, in which case the job is queued again. */
bool attempt_claim(Bench *bench, const Claim *claim, Errand *handing_in);

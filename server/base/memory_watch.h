/* Holds a worker to its job's budget by what it really uses, whatever was estimated. */
#pragma once

/* Starts a thread that calls `on_excess`, which must not return, once the process has grown by more than the budget.
 * What it uses now is its own, and counts against none. */
void memory_watch_start(void (*on_excess)(double budget));

/* 0 between jobs. */
void memory_watch_set_budget(double bytes);

/* What the process takes between these two is its own too: a driver's compiler, and the kernels that it makes. */
void memory_watch_pause(void);
void memory_watch_resume(void);

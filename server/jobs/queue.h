/* What this node's threads share: renders whose clients are waiting, the memory in use, and news of stored jobs. */
#pragma once

#include "config.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

/* A job that lives only as long as its client waits, and so is never stored. */
typedef struct Ticket {
    const char *id, *owner;
    json_t *request;
    int input, output;
    double priority, memory_need, queued_at;
    atomic_bool abandoned;

    /* Set by the queue and the runner. */
    struct Ticket *next;
    uint64_t turn;
    pthread_cond_t finished;
    bool is_done;
    json_t *result; /* "stats" and "outputs", or "problem"; the submitter owns it */
} Ticket;

typedef struct Queue Queue;

Queue *queue_new(const Config *config);
void queue_free(Queue *queue);

/* Holds a place and bytes for an upload in memory. `places` is 1 at first, and 0 for more bytes of the same one. */
bool queue_reserve(Queue *queue, int places, double bytes, Problem *problem);
void queue_unreserve(Queue *queue, int places, double bytes);

/* At equal priority, tokens take turns. Queues the ticket and waits for its result, asking `is_gone` now and then. A
 * gone client's result may be NULL. */
void queue_submit(Queue *queue, Ticket *ticket, bool (*is_gone)(void *client), void *client);

/* For runners: the first ticket that needs at most `capacity`, if it needs no more than `available`. */
Ticket *queue_take(Queue *queue, double capacity, double available);
void queue_complete(Queue *queue, Ticket *ticket, json_t *result);
int queue_waiting(Queue *queue);

/* Work is anything that may let a runner start a job; a change is anything that a watcher of stored jobs awaits. */
typedef enum { NEWS_WORK, NEWS_CHANGE, NEWS_CANCEL, NEWS_KINDS } News;

void queue_announce(Queue *queue, News news);
uint64_t queue_news_count(Queue *queue, News news);

/* Waits until the count is no longer `seen`, the queue drains, or the time is up. */
void queue_await(Queue *queue, News news, uint64_t seen, double seconds);

/* Refuses new work from now on. Jobs still running at `deadline` are stopped. */
void queue_drain(Queue *queue, double deadline);
bool queue_is_draining(const Queue *queue);
bool queue_is_past_deadline(const Queue *queue);

/* Fails the tickets that are left, and any that come later. */
void queue_close(Queue *queue);

bool queue_refuse_draining(Problem *problem);

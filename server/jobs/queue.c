#include "jobs/queue.h"

#include "base/clock.h"
#include "base/host.h"

#include <math.h>
#include <string.h>

struct Queue {
    const Config *config;
    pthread_mutex_t lock;
    Ticket *first;
    uint64_t turn; /* of the ticket that was taken last */
    int places;
    double bytes;
    bool closed;
    _Atomic double deadline;
    uint64_t news_counts[NEWS_KINDS];
    pthread_cond_t news[NEWS_KINDS];
};

static void init_condition(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

Queue *queue_new(const Config *config)
{
    Queue *queue = malloc(sizeof *queue);
    if (!queue)
        abort();
    *queue = (Queue){.config = config, .lock = PTHREAD_MUTEX_INITIALIZER, .deadline = INFINITY};
    for (int news = 0; news < NEWS_KINDS; news++)
        init_condition(&queue->news[news]);
    return queue;
}

void queue_free(Queue *queue)
{
    for (int news = 0; news < NEWS_KINDS; news++)
        pthread_cond_destroy(&queue->news[news]);
    pthread_mutex_destroy(&queue->lock);
    free(queue);
}

bool queue_reserve(Queue *queue, int places, double bytes, Problem *problem)
{
    /* These uploads are in memory, beside the share that running jobs have. One alone may pass that bound. */
    pthread_mutex_lock(&queue->lock);
    double most_bytes =
        fmin(queue->config->max_queue_bytes, queue->places + places > 1 ? 0.2 * host_memory_bytes() : INFINITY);
    bool fits = queue->places + places <= queue->config->max_queue && queue->bytes + bytes <= most_bytes;
    if (fits) {
        queue->places += places;
        queue->bytes += bytes;
    }
    pthread_mutex_unlock(&queue->lock);
    return fits ||
           problem_set(
               problem, PROBLEM_QUEUE_FULL, NULL,
               "The queue is at its limit of %.0f renders or %.0f bytes. Try again shortly, or use POST /v1/jobs.",
               queue->config->max_queue, most_bytes);
}

void queue_unreserve(Queue *queue, int places, double bytes)
{
    pthread_mutex_lock(&queue->lock);
    queue->places -= places;
    queue->bytes -= bytes;
    pthread_mutex_unlock(&queue->lock);
}

static void announce_locked(Queue *queue, News news)
{
    queue->news_counts[news]++;
    pthread_cond_broadcast(&queue->news[news]);
}

static bool unlink_locked(Queue *queue, const Ticket *ticket)
{
    Ticket **link = &queue->first;
    while (*link && *link != ticket)
        link = &(*link)->next;
    bool found = *link;
    if (found)
        *link = ticket->next;
    return found;
}

bool queue_refuse_draining(Problem *problem)
{
    return problem_set(problem, PROBLEM_UNAVAILABLE, NULL, "This server is shutting down. Send the request again.");
}

/* Start-time fair queuing (Goyal, Vin and Cheng, 1996): a ticket's turn follows its token's last, or else is the next.
 */
static void insert_locked(Queue *queue, Ticket *ticket)
{
    int owned = 0;
    ticket->turn = queue->turn + 1;
    for (const Ticket *other = queue->first; other; other = other->next) {
        bool is_own = !strcmp(other->owner, ticket->owner);
        owned += is_own;
        if (is_own && other->priority == ticket->priority && other->turn >= ticket->turn)
            ticket->turn = other->turn + 1;
    }
    if (owned >= queue->config->max_queue_per_token) {
        Problem problem;
        problem_set(&problem, PROBLEM_QUEUE_FULL, NULL,
                    "This token has %d renders waiting. Try again shortly, or raise --max-queue-per-token.", owned);
        ticket->result = json_pack("{s:o}", "problem", problem_to_json(&problem));
        ticket->is_done = true;
        return;
    }
    Ticket **link = &queue->first;
    while (*link && ((*link)->priority > ticket->priority ||
                     ((*link)->priority == ticket->priority && (*link)->turn <= ticket->turn)))
        link = &(*link)->next;
    ticket->next = *link;
    *link = ticket;
}

void queue_submit(Queue *queue, Ticket *ticket, bool (*is_gone)(void *client), void *client)
{
    init_condition(&ticket->finished);
    ticket->queued_at = clock_seconds();
    pthread_mutex_lock(&queue->lock);
    insert_locked(queue, ticket);
    announce_locked(queue, NEWS_WORK);
    while (!ticket->is_done && !((queue->closed || ticket->abandoned) && unlink_locked(queue, ticket))) {
        struct timespec until = clock_timespec(clock_seconds() + 0.1);
        if (pthread_cond_timedwait(&ticket->finished, &queue->lock, &until) && is_gone(client))
            ticket->abandoned = true;
    }
    pthread_mutex_unlock(&queue->lock);
    pthread_cond_destroy(&ticket->finished);
}

Ticket *queue_take(Queue *queue, double capacity, double available)
{
    pthread_mutex_lock(&queue->lock);
    Ticket *ticket = queue->first;
    while (ticket && ticket->memory_need > capacity)
        ticket = ticket->next;
    if (ticket && (ticket->memory_need > available || !unlink_locked(queue, ticket)))
        ticket = NULL;
    if (ticket && ticket->turn > queue->turn)
        queue->turn = ticket->turn;
    pthread_mutex_unlock(&queue->lock);
    return ticket;
}

void queue_complete(Queue *queue, Ticket *ticket, json_t *result)
{
    pthread_mutex_lock(&queue->lock);
    ticket->result = result;
    ticket->is_done = true;
    pthread_cond_signal(&ticket->finished);
    pthread_mutex_unlock(&queue->lock);
}

int queue_waiting(Queue *queue)
{
    int count = 0;
    pthread_mutex_lock(&queue->lock);
    for (const Ticket *ticket = queue->first; ticket; ticket = ticket->next)
        count++;
    pthread_mutex_unlock(&queue->lock);
    return count;
}

void queue_announce(Queue *queue, News news)
{
    pthread_mutex_lock(&queue->lock);
    announce_locked(queue, news);
    pthread_mutex_unlock(&queue->lock);
}

uint64_t queue_news_count(Queue *queue, News news)
{
    pthread_mutex_lock(&queue->lock);
    uint64_t count = queue->news_counts[news];
    pthread_mutex_unlock(&queue->lock);
    return count;
}

void queue_await(Queue *queue, News news, uint64_t seen, double seconds)
{
    struct timespec until = clock_timespec(clock_seconds() + seconds);
    pthread_mutex_lock(&queue->lock);
    while (queue->news_counts[news] == seen && !pthread_cond_timedwait(&queue->news[news], &queue->lock, &until))
        ;
    pthread_mutex_unlock(&queue->lock);
}

void queue_drain(Queue *queue, double deadline)
{
    queue->deadline = deadline;
    for (News news = 0; news < NEWS_KINDS; news++)
        queue_announce(queue, news);
}

bool queue_is_draining(const Queue *queue)
{
    return queue->deadline < INFINITY;
}

bool queue_is_past_deadline(const Queue *queue)
{
    return clock_seconds() >= queue->deadline;
}

void queue_close(Queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    queue->closed = true;
    pthread_mutex_unlock(&queue->lock);
}

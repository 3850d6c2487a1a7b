#include "jobs/runners.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "folders.h"
#include "jobs/attempt.h"
#include "jobs/choice.h"

#include <math.h>
#include <string.h>

enum { MAX_RUNNERS = 256 };

/* Seconds. A first start compiles kernels, which a slow driver takes minutes over. */
#define START_PATIENCE 600
#define PROBE_PATIENCE 10
#define PROBE_INTERVAL 3
#define IDLE_TICK 0.25
/* How long a runner waits for the database before it turns to renders that need none. */
#define STORE_PATIENCE 0.1

/* Of a device's memory for jobs, how much its workers may keep in decoded frames and views while no job needs it. */
#define CACHE_SHARE 0.5

/* A job is granted its worker's even share of the memory, or this many times its estimate, as far as that is free. */
#define ESTIMATE_MARGIN 1.5

typedef struct {
    json_t *description;
    int index;
    double capacity, used; /* bytes */
} Device;

typedef struct {
    Bench bench;
    Runners *all;
    Device *device;
    pthread_t thread;
    atomic_int lanes; /* 0 unless the worker is ready */
    atomic_bool busy;
    int failed_starts;
    double idle_bytes; /* its part of the total of that name */
    double on_device;  /* what its job counts for there */
    double proven_at, stored_jobs_paused_until;
    bool stored_job_is_next;
    Errand errand; /* claims a job or hands one in, and owns the next three while it is out */
    double claimable;
    bool has_claim;
    Claim claim;
} Runner;

struct Runners {
    const Config *config;
    Queue *queue;
    pthread_mutex_t admission; /* guards the memory in use */
    double used;               /* granted to running jobs */
    double idle_bytes;         /* held by workers that have none; they give it up when jobs need it */
    pthread_mutex_t history;   /* guards the next three */
    bool ever_started;
    int never_started;
    Problem start_failure;
    int device_count, count;
    Device devices[MAX_RUNNERS];
    Runner runners[MAX_RUNNERS];
};

static bool is_still_needed(void *context, double progress)
{
    (void)progress;
    Queue *queue = context;
    return !queue_is_past_deadline(queue) && (!queue_is_draining(queue) || queue_waiting(queue));
}

/* Gives an order whose answer proves that the device runs kernels. */
static bool prove_device(Runner *runner, json_t *order, double patience, Problem *problem)
{
    json_t *answer =
        process_ask(&runner->bench.process, order, NULL, patience, is_still_needed, runner->bench.queue, problem);
    if (json_object_get(answer, "problem"))
        problem_from_json(problem, json_object_get(answer, "problem"));
    runner->lanes = (int)json_integer_value(json_object_get(answer, "lanes"));
    runner->proven_at = clock_seconds();
    if (json_object_get(answer, "sandbox"))
        log_message("sandbox", text_member(answer, "sandbox"));
    if (json_object_get(answer, "opened"))
        log_message("opened", text_member(answer, "opened"));
    json_decref(answer);
    if (!runner->lanes)
        process_stop(&runner->bench.process);
    return runner->lanes;
}

static bool start_worker(Runner *runner)
{
    const Config *config = runner->bench.config;
    Runners *all = runner->all;
    Problem problem;
    runner->lanes = 0;
    bool started =
        process_start(&runner->bench.process, config, &problem) &&
        prove_device(runner, process_opening_order(config, runner->device->description), START_PATIENCE, &problem);
    if (!started)
        folders_blame_full_cache(&problem);
    runner->failed_starts = started ? 0 : runner->failed_starts + 1;
    pthread_mutex_lock(&all->history);
    all->ever_started |= started;
    if (runner->failed_starts == 2) {
        all->never_started++;
        all->start_failure = problem;
    }
    pthread_mutex_unlock(&all->history);
    log_event("worker",
              json_pack("{s:s, s:i, s:o}", "device", text_member(runner->device->description, "name"), "pid",
                        (int)runner->bench.process.pid, "state", text_to_json(started ? "ready" : problem.detail)));
    return started;
}

/* Replaces a dead worker, more slowly each time that fails. False if the node stops first. */
static bool keep_worker(Runner *runner)
{
    Queue *queue = runner->bench.queue;
    while (!process_is_alive(&runner->bench.process)) {
        runner->lanes = 0;
        if (!is_still_needed(queue, 0))
            return false;
        if (!start_worker(runner))
            queue_await(queue, NEWS_CANCEL, queue_news_count(queue, NEWS_CANCEL),
                        fmin(0.1 * exp2(runner->failed_starts), 10));
    }
    return true;
}

static void use_memory(Runner *runner, double bytes, double on_device)
{
    runner->all->used += bytes;
    runner->device->used += on_device;
    runner->busy = bytes > 0;
    double idle_bytes = runner->busy ? 0 : runner->bench.process.held;
    runner->all->idle_bytes += idle_bytes - runner->idle_bytes;
    runner->idle_bytes = idle_bytes;
}

/* What an idle worker may hold: all that it does, unless jobs have been granted some of that. */
static double idle_budget(Runner *runner)
{
    Runners *all = runner->all;
    pthread_mutex_lock(&all->admission);
    use_memory(runner, 0, 0);
    double excess = all->used + all->idle_bytes - all->config->max_memory;
    pthread_mutex_unlock(&all->admission);
    return fmax(runner->idle_bytes - fmax(excess, 0), 0);
}

static void *claim_job(void *argument)
{
    Runner *runner = argument;
    runner->has_claim = store_claim(runner->bench.store, runner->device->capacity, runner->claimable, &runner->claim);
    if (runner->has_claim)
        queue_announce(runner->bench.queue, NEWS_WORK);
    return NULL;
}

/* A claim that comes back late is kept until there is memory for it. */
static bool take_claim(Runner *runner, double available, Claim *claim)
{
    Store *store = runner->bench.store;
    if (!errand_is_back(&runner->errand, store_is_reachable(store) ? STORE_PATIENCE : 0))
        return false;
    if (!runner->has_claim && store_is_reachable(store)) {
        runner->claimable = available;
        errand_start(&runner->errand, claim_job, runner);
    }
    if (!errand_is_back(&runner->errand, STORE_PATIENCE) || !runner->has_claim || runner->claim.memory_need > available)
        return false;
    *claim = runner->claim;
    runner->has_claim = false;
    return true;
}

/* Waiting clients and stored jobs take turns, so that neither starves. Returns the memory granted; 0 for no job. */
static double admit(Runner *runner, Ticket **ticket, Claim *claim)
{
    Runners *all = runner->all;
    const Device *device = runner->device;
    double need = 0;
    pthread_mutex_lock(&all->admission);
    double available = fmin(all->config->max_memory - all->used, device->capacity - device->used);
    bool may_claim = !queue_is_draining(all->queue) && clock_seconds() >= runner->stored_jobs_paused_until;
    for (int turn = 0; turn < 2 && !need; turn++) {
        bool stored = runner->stored_job_is_next ^ turn;
        if (stored && may_claim && take_claim(runner, available, claim))
            need = claim->memory_need;
        if (!stored && (*ticket = queue_take(all->queue, device->capacity, available)))
            need = (*ticket)->memory_need;
    }
    runner->stored_job_is_next = *ticket;
    double wanted = fmax(ESTIMATE_MARGIN * need + runner->bench.process.held, all->config->max_memory / all->count);
    runner->bench.budget = need ? floor(fmin(wanted, all->config->max_memory - all->used)) : 0;
    runner->on_device = ceil(need);
    use_memory(runner, runner->bench.budget, runner->on_device);
    bool others_hold_it = need && all->used + all->idle_bytes > all->config->max_memory;
    pthread_mutex_unlock(&all->admission);
    if (others_hold_it)
        queue_announce(all->queue, NEWS_WORK);
    return runner->bench.budget;
}

static bool run_next_job(Runner *runner)
{
    Ticket *ticket = NULL;
    Claim claim = {0};
    double granted = admit(runner, &ticket, &claim);
    if (!granted)
        return false;
    for (int failures = 0; ticket && !attempt_ticket(&runner->bench, ticket, failures); failures++)
        if (!start_worker(runner)) {
            queue_complete(runner->bench.queue, ticket, NULL);
            break;
        }
    if (!ticket && !attempt_claim(&runner->bench, &claim, &runner->errand))
        runner->stored_jobs_paused_until = clock_seconds() + 2;
    json_decref(claim.request);
    runner->proven_at = clock_seconds();
    pthread_mutex_lock(&runner->all->admission);
    use_memory(runner, -granted, -runner->on_device);
    pthread_mutex_unlock(&runner->all->admission);
    queue_announce(runner->bench.queue, NEWS_WORK);
    return true;
}

static void *run(void *argument)
{
    Runner *runner = argument;
    Queue *queue = runner->bench.queue;
    while (is_still_needed(queue, 0) && keep_worker(runner)) {
        uint64_t seen = queue_news_count(queue, NEWS_WORK);
        Problem problem;
        if (run_next_job(runner))
            continue;
        double budget = idle_budget(runner);
        if (budget >= runner->bench.process.held && clock_seconds() < runner->proven_at + PROBE_INTERVAL)
            queue_await(queue, NEWS_WORK, seen, IDLE_TICK);
        else if (!prove_device(runner, json_pack("{s:s, s:f}", "do", "probe", "budget", budget), PROBE_PATIENCE,
                               &problem))
            log_message("worker", problem.detail);
    }
    runner->lanes = 0;
    process_stop(&runner->bench.process);
    errand_finish(&runner->errand);
    if (runner->has_claim) {
        store_release(runner->bench.store, &runner->claim, false);
        json_decref(runner->claim.request);
    }
    return NULL;
}

static void add_device(Runners *all, json_t *description, Store *store)
{
    /* A CPU's one worker uses every core. A GPU's second one decodes and encodes while the first one's kernels run. */
    bool is_cpu = !strcmp(text_member(description, "type"), "cpu");
    int workers = all->config->workers ? (int)all->config->workers : is_cpu ? 1 : 2;
    Device *device = &all->devices[all->device_count++];
    *device = (Device){json_incref(description), (int)json_integer_value(json_object_get(description, "index")),
                       fmin(all->config->max_memory,
                            is_cpu ? INFINITY : json_number_value(json_object_get(description, "memory_bytes"))),
                       0};
    for (int i = 0; i < workers && all->count < MAX_RUNNERS; i++) {
        Runner *runner = &all->runners[all->count];
        *runner = (Runner){
            .bench = {all->config, all->queue, store, .cache_budget = device->capacity * CACHE_SHARE / workers},
            .all = all,
            .device = device};
        all->count += !pthread_create(&runner->thread, NULL, run, runner);
    }
}

Runners *runners_start(const Config *config, Queue *queue, Store *store, Problem *problem)
{
    json_t *devices = devices_choose(config, problem);
    Runners *all = devices ? calloc(1, sizeof *all) : NULL;
    if (all) {
        all->config = config;
        all->queue = queue;
        pthread_mutex_init(&all->admission, NULL);
        pthread_mutex_init(&all->history, NULL);
        pthread_mutex_lock(&all->admission);
        for (size_t i = 0; i < json_array_size(devices) && i < MAX_RUNNERS; i++)
            add_device(all, json_array_get(devices, i), store);
        pthread_mutex_unlock(&all->admission);
    }
    json_decref(devices);
    return all;
}

void runners_join(Runners *runners)
{
    for (int i = 0; runners && i < runners->count; i++)
        pthread_join(runners->runners[i].thread, NULL);
    if (runners)
        queue_close(runners->queue);
}

void runners_free(Runners *runners)
{
    for (int i = 0; runners && i < runners->device_count; i++)
        json_decref(runners->devices[i].description);
    free(runners);
}

int runners_ready_count(const Runners *runners)
{
    int ready = 0;
    for (int i = 0; i < runners->count; i++)
        ready += runners->runners[i].lanes > 0;
    return ready;
}

bool runners_never_started(Runners *runners, Problem *problem)
{
    pthread_mutex_lock(&runners->history);
    bool hopeless = !runners->ever_started && runners->never_started == runners->count;
    if (hopeless)
        problem_set(problem, PROBLEM_DEVICE_FAILED, NULL, "No device can run the kernels. %s",
                    runners->start_failure.detail);
    pthread_mutex_unlock(&runners->history);
    return hopeless;
}

double runners_largest_job(const Runners *runners)
{
    double largest = 0;
    for (int i = 0; i < runners->device_count; i++)
        largest = fmax(largest, runners->devices[i].capacity);
    return largest;
}

json_t *runners_describe(const Runners *runners)
{
    json_t *list = json_array();
    for (const Device *device = runners->devices; device < runners->devices + runners->device_count; device++) {
        int workers = 0, ready = 0, busy = 0, lanes = 0;
        for (const Runner *runner = runners->runners; runner < runners->runners + runners->count; runner++) {
            int own_lanes = runner->device == device ? runner->lanes : 0;
            workers += runner->device == device;
            ready += own_lanes > 0;
            busy += runner->device == device && runner->busy;
            lanes = own_lanes ? own_lanes : lanes;
        }
        json_t *entry = json_deep_copy(device->description);
        json_object_update_new(
            entry, json_pack("{s:i, s:i, s:i, s:i}", "workers", workers, "ready", ready, "busy", busy, "lanes", lanes));
        json_array_append_new(list, entry);
    }
    return list;
}

#include "jobs/attempt.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "jobs/metrics.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

/* A job that takes its node down, as by exhausting a container's memory, must not do so for ever. The bound is far
 * above --attempts, because a node mostly dies through no fault of the jobs that it runs. */
enum { MAX_TAKEOVERS = 20 };

/* Seconds for which a render that nobody awaits may still run. Stopping it costs the worker's restart and its cache,
 * and a client that follows a slider abandons many short ones. */
#define ABANDONED_GRACE 1.0

typedef struct {
    Bench *bench;
    const Ticket *ticket; /* one of these two */
    const Claim *claim;
    double renewed_at;
    uint64_t cancels_seen;
} Watch;

static bool keep_waiting(void *context, double progress)
{
    Watch *watch = context;
    Bench *bench = watch->bench;
    if (queue_is_past_deadline(bench->queue))
        return false;
    if (watch->ticket)
        return !watch->ticket->abandoned || clock_seconds() < watch->renewed_at + ABANDONED_GRACE;
    uint64_t cancels = queue_news_count(bench->queue, NEWS_CANCEL);
    if (cancels == watch->cancels_seen && clock_seconds() < watch->renewed_at + fmin(0.5, bench->config->lease / 4))
        return true;
    watch->cancels_seen = cancels;
    watch->renewed_at = clock_seconds();
    /* While the database is away, work goes on: the claim's number guards the result. */
    return !store_is_reachable(bench->store) || store_renew(bench->store, watch->claim, progress) != CLAIM_LOST;
}

static void add_to_member(json_t *object, const char *key, double amount)
{
    json_object_set_new(object, key, json_real(json_number_value(json_object_get(object, key)) + amount));
}

/* The result, or NULL and a problem. */
static json_t *run_on_worker(Watch *watch, json_t *request, const int *fds, double waited_ms, Problem *problem)
{
    Process *process = &watch->bench->process;
    const Ticket *ticket = watch->ticket;
    json_t *order = json_pack("{s:s, s:o, s:s, s:f, s:f, s:f}", "do", "job", "request", json_deep_copy(request),
                              "owner", ticket ? ticket->owner : watch->claim->owner, "need",
                              ticket ? ticket->memory_need : watch->claim->memory_need, "budget", watch->bench->budget,
                              "cache", watch->bench->cache_budget);
    json_t *answer = process_ask(process, order, fds, watch->bench->config->job_deadline, keep_waiting, watch, problem);
    if (answer && json_object_get(answer, "problem")) {
        problem_from_json(problem, json_object_get(answer, "problem"));
        json_decref(answer);
        /* A driver that has failed once is not trusted again. */
        if (problem->kind == PROBLEM_DEVICE_FAILED)
            process_stop(process);
        return NULL;
    }
    json_t *ms = json_object_get(json_object_get(answer, "stats"), "ms");
    add_to_member(ms, "queue", fmax(waited_ms, 0));
    add_to_member(ms, "total", fmax(waited_ms, 0));
    return answer;
}

static bool deserves_retry(const Bench *bench, Problem *problem, int failures)
{
    bool worker_failed = problem->kind == PROBLEM_WORKER_CRASHED || problem->kind == PROBLEM_DEADLINE ||
                         problem->kind == PROBLEM_DEVICE_FAILED;
    if (worker_failed && failures >= bench->config->attempts)
        text_append(problem->detail, sizeof problem->detail, " The job was tried %d times.", failures);
    return worker_failed && failures < bench->config->attempts;
}

static void record(const char *id, JobEnd end, const json_t *result, const Problem *problem)
{
    const json_t *stats = json_object_get(result, "stats");
    metrics_count_job(end, stats);
    json_t *fields = json_pack("{s:s, s:s, s:O*, s:O*, s:O*}", "id", id, "state", job_end_names[end], "width",
                               json_object_get(stats, "width"), "height", json_object_get(stats, "height"), "ms",
                               json_object_get(json_object_get(stats, "ms"), "total"));
    if (end == JOB_FAILED || end == JOB_RETRIED)
        json_object_update_new(fields, json_pack("{s:s, s:o}", "code", problem_code(problem->kind), "detail",
                                                 text_to_json(problem->detail)));
    log_event("job", fields);
}

bool attempt_ticket(Bench *bench, Ticket *ticket, int earlier_failures)
{
    Watch watch = {.bench = bench, .ticket = ticket, .renewed_at = clock_seconds()};
    Problem problem;
    lseek(ticket->output, 0, SEEK_SET);
    json_t *result = run_on_worker(&watch, ticket->request, (int[]){ticket->input, ticket->output},
                                   (clock_seconds() - ticket->queued_at) * 1e3, &problem);
    JobEnd end = result                                                  ? JOB_DONE
                 : ticket->abandoned                                     ? JOB_DROPPED
                 : deserves_retry(bench, &problem, earlier_failures + 1) ? JOB_RETRIED
                                                                         : JOB_FAILED;
    record(ticket->id, end, result, &problem);
    if (end != JOB_RETRIED)
        queue_complete(bench->queue, ticket,
                       result ? result : json_pack("{s:o}", "problem", problem_to_json(&problem)));
    return end != JOB_RETRIED;
}

static json_t *run_claim(Bench *bench, const Claim *claim, Problem *problem)
{
    if (claim->takeovers >= MAX_TAKEOVERS) {
        problem_set(problem, PROBLEM_INTERNAL, NULL,
                    "The server died %d times while it ran this job, so the job may be the cause. Lower --max-memory "
                    "if the server was short of memory, and send the job again.",
                    claim->takeovers);
        return NULL;
    }
    int folder = store_folder(bench->store), fds[2] = {job_file_open(folder, claim->id, INPUT_FILE), -1};
    json_t *result = NULL;
    Watch watch = {.bench = bench,
                   .claim = claim,
                   .renewed_at = clock_seconds(),
                   .cancels_seen = queue_news_count(bench->queue, NEWS_CANCEL)};
    if (fds[0] < 0 && errno == ENOENT)
        problem_set(problem, PROBLEM_INTERNAL, NULL,
                    "The job's upload is not under this node's --data-dir. Every node must mount the same folder.");
    else if (fds[0] < 0 || (fds[1] = job_file_create(folder, claim->id, claim->number)) < 0)
        problem_from_errno(problem, "open the job's files");
    else
        result = run_on_worker(&watch, claim->request, fds, claim->waited_ms, problem);
    if (result && !job_file_sync(folder, fds[1], problem)) {
        json_decref(result);
        result = NULL;
    }
    for (int i = 0; i < 2; i++)
        if (fds[i] >= 0)
            close(fds[i]);
    return result;
}

/* Keeps trying while the database is away. If the node stops first, the lease runs out and the job runs again. */
static ClaimState settle(Bench *bench, const Claim *claim, JobEnd end, const json_t *result, bool count_failure)
{
    for (;;) {
        ClaimState state = end == JOB_RETRIED ? store_release(bench->store, claim, count_failure)
                                              : store_finish(bench->store, claim, job_end_names[end], result);
        if (state != CLAIM_UNKNOWN || queue_is_past_deadline(bench->queue))
            return state;
        clock_sleep(0.2);
    }
}

typedef struct {
    Bench *bench;
    Claim claim;
    JobEnd end;
    json_t *result;
    bool blameless;
    Problem problem;
} Outcome;

static void *hand_in(void *argument)
{
    Outcome *outcome = argument;
    Bench *bench = outcome->bench;
    const Claim *claim = &outcome->claim;
    if (settle(bench, claim, outcome->end, outcome->result, !outcome->blameless) == CLAIM_LOST) {
        job_file_remove(store_folder(bench->store), claim->id, claim->number);
        outcome->end = JOB_DROPPED;
    }
    record(claim->id, outcome->end, outcome->result, &outcome->problem);
    json_decref(outcome->result);
    free(outcome);
    queue_announce(bench->queue, NEWS_CHANGE);
    return NULL;
}

bool attempt_claim(Bench *bench, const Claim *claim, Errand *errand)
{
    Problem problem = {.kind = PROBLEM_INTERNAL};
    json_t *result = run_claim(bench, claim, &problem);
    bool blameless = !result && (problem.kind == PROBLEM_UNAVAILABLE || problem.kind == PROBLEM_DISK_FULL);
    JobEnd end = result                                                              ? JOB_DONE
                 : blameless || deserves_retry(bench, &problem, claim->failures + 1) ? JOB_RETRIED
                                                                                     : JOB_FAILED;
    if (!result) {
        job_file_remove(store_folder(bench->store), claim->id, claim->number);
        result = json_pack("{s:o}", "problem", problem_to_json(&problem));
    }
    Outcome *outcome = malloc(sizeof *outcome);
    if (!outcome)
        abort();
    *outcome = (Outcome){bench, *claim, end, result, blameless, problem};
    errand_start(errand, hand_in, outcome);
    return problem.kind != PROBLEM_DISK_FULL;
}

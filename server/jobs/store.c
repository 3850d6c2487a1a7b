#include "jobs/store.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "jobs/schema.h"

#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define UNFINISHED "state IN ('queued', 'running')"
#define THIS_CLAIM "id = $1 AND claims = CAST($2 AS INTEGER)"
#define LEASE "lease_until = {now} + CAST($3 AS DOUBLE PRECISION)"

struct Store {
    const Config *config;
    Database *database;
    int folder;
    atomic_bool reachable;
    _Atomic double failed_at;
    atomic_uint loads_asked, loads_answered;
    pthread_mutex_t load_lock;
    StoreLoad load;
};

typedef struct {
    char text[32];
} Digits;

static Digits digits(double number)
{
    Digits result;
    snprintf(result.text, sizeof result.text, "%.17g", number);
    return result;
}

double row_number(const json_t *row, const char *column)
{
    return strtod(text_member(row, column), NULL);
}

bool row_is_unfinished(const json_t *row)
{
    return !json_object_get(row, "finished");
}

/* `problem` may be NULL. An outage is logged once, when it starts. */
static json_t *run(Store *store, Problem *problem, const char *sql, const char *const *values, int count)
{
    Problem failure;
    json_t *rows = database_run(store->database, sql, values, count, &failure);
    if (atomic_exchange(&store->reachable, rows || failure.kind == PROBLEM_DISK_FULL) && !rows &&
        failure.kind != PROBLEM_DISK_FULL)
        log_message("database", failure.detail);
    if (!store->reachable)
        store->failed_at = clock_seconds();
    if (!rows && problem)
        *problem = failure;
    return rows;
}

#define RUN(store, problem, sql, ...) \
    run(store, problem, sql, (const char *const[]){__VA_ARGS__}, COUNT_OF(((const char *const[]){__VA_ARGS__})))

static json_t *first_row(json_t *rows)
{
    json_t *row = json_incref(json_array_get(rows, 0));
    json_decref(rows);
    return row;
}

static void announce(Store *store)
{
    if (store->database->driver->announcement)
        json_decref(run(store, NULL, store->database->driver->announcement, NULL, 0));
}

static bool store_load(Store *store, StoreLoad *load, Problem *problem)
{
    json_t *row =
        first_row(run(store, problem,
                      "SELECT COUNT(*) AS jobs, SUM(CASE WHEN state = 'running' THEN 1 ELSE 0 END) AS running,"
                      " SUM(input_bytes) AS bytes FROM ssrd_jobs WHERE " UNFINISHED,
                      NULL, 0));
    *load = (StoreLoad){row_number(row, "jobs") - row_number(row, "running"), row_number(row, "running"),
                        row_number(row, "bytes")};
    json_decref(row);
    return row;
}

void store_answer_load(Store *store)
{
    StoreLoad load;
    unsigned asked = store->loads_asked;
    if (asked == store->loads_answered || !store_load(store, &load, NULL))
        return;
    pthread_mutex_lock(&store->load_lock);
    store->load = load;
    pthread_mutex_unlock(&store->load_lock);
    store->loads_answered = asked;
}

bool store_ask_load(Store *store, StoreLoad *load)
{
    unsigned asked = ++store->loads_asked;
    for (double until = clock_seconds() + 1; (int)(store->loads_answered - asked) < 0; clock_sleep(0.005))
        if (!store->reachable || clock_seconds() > until)
            return false;
    pthread_mutex_lock(&store->load_lock);
    *load = store->load;
    pthread_mutex_unlock(&store->load_lock);
    return true;
}

static bool refuse_full_queue(const Store *store, Problem *problem)
{
    const Config *config = store->config;
    return problem_set(
        problem, PROBLEM_QUEUE_FULL, NULL,
        "The queue is at its limit of %.0f jobs, %.0f for one token, or %.0f bytes. Try again shortly, or raise "
        "--max-queue, --max-queue-per-token or --max-queue-bytes.",
        config->max_queue, config->max_queue_per_token, config->max_queue_bytes);
}

bool store_check_room(Store *store, double bytes, Problem *problem)
{
    struct statvfs disk;
    if (!fstatvfs(store->folder, &disk) &&
        (double)disk.f_bavail * (double)disk.f_frsize < bytes + store->config->min_free_disk)
        return problem_set(
            problem, PROBLEM_DISK_FULL, NULL,
            "The disk is too full to take a job of %.0f bytes. Delete finished jobs, or free space under --data-dir.",
            bytes);
    StoreLoad load;
    return store_load(store, &load, problem) && ((load.queued + load.running < store->config->max_queue &&
                                                  load.bytes + bytes <= store->config->max_queue_bytes) ||
                                                 refuse_full_queue(store, problem));
}

json_t *store_add(Store *store, const NewJob *job, Problem *problem)
{
    char *request = json_dumps(job->request, JSON_COMPACT);
    json_t *rows =
        RUN(store, problem,
            "INSERT INTO ssrd_jobs (id, owner, idempotency_key, fingerprint, state, priority, request, input_bytes, "
            "memory_need, created)"
            " SELECT $1, $2, $3, $4, 'queued', CAST($5 AS INTEGER), $6, CAST($7 AS BIGINT), CAST($8 AS BIGINT), {now}"
            " FROM (SELECT COUNT(*) AS jobs, COALESCE(SUM(input_bytes), 0) AS bytes FROM ssrd_jobs WHERE " UNFINISHED
            ") AS backlog"
            " WHERE jobs < CAST($9 AS DOUBLE PRECISION) AND bytes + CAST($7 AS BIGINT) <= CAST($10 AS DOUBLE PRECISION)"
            " AND (SELECT COUNT(*) FROM ssrd_jobs WHERE owner = $2 AND " UNFINISHED ") < CAST($11 AS DOUBLE PRECISION)"
            " ON CONFLICT DO NOTHING RETURNING *",
            job->id, job->owner, job->idempotency_key, job->fingerprint, digits(job->priority).text, request,
            digits(job->input_bytes).text, digits((double)(int64_t)job->memory_need).text,
            digits(store->config->max_queue).text, digits(store->config->max_queue_bytes).text,
            digits(store->config->max_queue_per_token).text);
    free(request);
    if (json_array_size(rows)) {
        announce(store);
    } else if (rows) {
        json_decref(rows);
        rows = RUN(store, problem, "SELECT * FROM ssrd_jobs WHERE id = $1 OR (owner = $2 AND idempotency_key = $3)",
                   job->id, job->owner, job->idempotency_key);
    }
    if (rows && !json_array_size(rows))
        refuse_full_queue(store, problem);
    return first_row(rows);
}

static json_t *row_or_not_found(json_t *rows, Problem *problem)
{
    if (rows && !json_array_size(rows))
        problem_set(problem, PROBLEM_NOT_FOUND, "id",
                    "There is no such job. It may have expired or been deleted, or belong to another token; GET "
                    "/v1/jobs lists yours.");
    return first_row(rows);
}

json_t *store_get(Store *store, const char *id, const char *owner, Problem *problem)
{
    return row_or_not_found(job_id_is_valid(id)
                                ? RUN(store, problem, "SELECT * FROM ssrd_jobs WHERE id = $1 AND owner = $2", id, owner)
                                : json_array(),
                            problem);
}

json_t *store_list(Store *store, const char *owner, const char *state, double before, int limit, Problem *problem)
{
    return RUN(
        store, problem,
        "SELECT * FROM ssrd_jobs WHERE owner = $1 AND state = COALESCE($2, state) AND sequence < CAST($3 AS BIGINT)"
        " ORDER BY sequence DESC LIMIT CAST($4 AS INTEGER)",
        owner, state, digits(before).text, digits(limit).text);
}

static void remove_files(const Store *store, const json_t *row)
{
    job_file_remove(store->folder, text_member(row, "id"), INPUT_FILE);
    job_file_remove(store->folder, text_member(row, "id"), (int)row_number(row, "claims"));
}

/* What to do is settled first, so that a repeated statement cannot go on to delete the job that it cancelled. */
json_t *store_cancel(Store *store, const char *id, const char *owner, Problem *problem)
{
    json_t *row = store_get(store, id, owner, problem);
    if (!row)
        return NULL;
    json_t *rows =
        !row_is_unfinished(row)
            ? json_array()
            : RUN(store, problem,
                  "UPDATE ssrd_jobs SET state = 'cancelled', result = NULL, finished = COALESCE(finished, {now})"
                  " WHERE id = $1 AND state IN ('queued', 'running', 'cancelled') RETURNING *",
                  id);
    json_t *outcome = json_incref(json_array_get(rows, 0));
    if (rows && !outcome) {
        json_decref(rows);
        rows = RUN(store, problem, "DELETE FROM ssrd_jobs WHERE id = $1 RETURNING id, claims", id);
        outcome = rows ? json_null() : NULL;
    }
    if (outcome) {
        remove_files(store, json_array_size(rows) ? json_array_get(rows, 0) : row);
        announce(store);
    }
    json_decref(rows);
    json_decref(row);
    return outcome;
}

/* Until a job ends, its `result` holds the tag of the claim, by which a repeated statement finds the same job again.
 * At equal priority, the token that was served longest ago goes first; the latest 256 jobs tell that, at a cost
 * that does not grow with the store. */
static const char claim_sql[] =
    "UPDATE ssrd_jobs SET state = 'running', progress = 0, started = {now}, result = $4, " LEASE
    ", claims = claims + CASE WHEN result = $4 THEN 0 ELSE 1 END"
    ", takeovers = takeovers + CASE WHEN result = $4 THEN 0 WHEN state = 'running' THEN 1 ELSE 0 END"
    " WHERE sequence = COALESCE((SELECT sequence FROM ssrd_jobs WHERE " UNFINISHED " AND result = $4),"
    " (SELECT sequence FROM ssrd_jobs AS candidate JOIN (SELECT owner AS token, COALESCE(MAX(started), 0) AS served"
    " FROM (SELECT owner, started FROM ssrd_jobs WHERE " UNFINISHED " UNION ALL SELECT * FROM (SELECT owner, started"
    " FROM ssrd_jobs WHERE finished IS NOT NULL ORDER BY finished DESC LIMIT 256) AS latest) AS recent"
    " GROUP BY owner) AS turns ON token = owner"
    " WHERE " UNFINISHED " AND lease_until < {now} AND state IN ('queued', $5)"
    " AND memory_need <= CAST($1 AS DOUBLE PRECISION) ORDER BY priority DESC, served, sequence LIMIT 1 {skip_locked}))"
    " AND " UNFINISHED " AND memory_need <= CAST($2 AS DOUBLE PRECISION) RETURNING *";

bool store_claim(Store *store, double capacity, double available, Claim *claim)
{
    char unique[JOB_ID_SIZE], tag[JOB_ID_SIZE + 16];
    job_id_new(unique);
    snprintf(tag, sizeof tag, "{\"claim\":\"%s\"}", unique);
    /* An outage lets every lease run out. Their holders get one more to renew them or hand in their work. */
    bool may_take_over = store->reachable && clock_seconds() > store->failed_at + store->config->lease;
    json_t *row = first_row(RUN(store, NULL, claim_sql, digits(capacity).text, digits(available).text,
                                digits(store->config->lease).text, tag, may_take_over ? "running" : "queued"));
    if (!row)
        return false;
    *claim = (Claim){"",
                     "",
                     (int)row_number(row, "claims"),
                     (int)row_number(row, "failures"),
                     (int)row_number(row, "takeovers"),
                     json_loads(text_member(row, "request"), 0, NULL),
                     row_number(row, "memory_need"),
                     (row_number(row, "started") - row_number(row, "created")) * 1e3};
    text_copy(claim->id, sizeof claim->id, text_member(row, "id"));
    text_copy(claim->owner, sizeof claim->owner, text_member(row, "owner"));
    json_decref(row);
    if (claim->number > 1)
        job_file_remove(store->folder, claim->id, claim->number - 1);
    return true;
}

static ClaimState claim_state(json_t *rows)
{
    ClaimState state = !rows ? CLAIM_UNKNOWN : json_array_size(rows) ? CLAIM_HELD : CLAIM_LOST;
    json_decref(rows);
    return state;
}

ClaimState store_renew(Store *store, const Claim *claim, double progress)
{
    return claim_state(RUN(store, NULL,
                           "UPDATE ssrd_jobs SET " LEASE ", progress = CAST($4 AS DOUBLE PRECISION) WHERE " THIS_CLAIM
                           " AND state = 'running' RETURNING id",
                           claim->id, digits(claim->number).text, digits(store->config->lease).text,
                           digits(progress).text));
}

/* The job's own end state matches too, in case a first try was committed but its answer was lost. */
ClaimState store_finish(Store *store, const Claim *claim, const char *state, const json_t *result)
{
    char *text = json_dumps(result, JSON_COMPACT);
    ClaimState outcome =
        claim_state(RUN(store, NULL,
                        "UPDATE ssrd_jobs SET state = $3, result = $4, progress = 1, finished = {now} WHERE " THIS_CLAIM
                        " AND state IN ('running', $3) RETURNING id",
                        claim->id, digits(claim->number).text, state, text));
    free(text);
    if (outcome == CLAIM_HELD) {
        job_file_remove(store->folder, claim->id, INPUT_FILE);
        announce(store);
    }
    return outcome;
}

ClaimState store_release(Store *store, const Claim *claim, bool count_failure)
{
    ClaimState outcome =
        claim_state(RUN(store, NULL,
                        "UPDATE ssrd_jobs SET state = 'queued', lease_until = 0, progress = 0, failures = CAST($3 AS "
                        "INTEGER) WHERE " THIS_CLAIM " AND " UNFINISHED " RETURNING id",
                        claim->id, digits(claim->number).text, digits(claim->failures + count_failure).text));
    announce(store);
    return outcome;
}

void store_expire(Store *store)
{
    json_t *rows = RUN(
        store, NULL, "DELETE FROM ssrd_jobs WHERE finished < {now} - CAST($1 AS DOUBLE PRECISION) RETURNING id, claims",
        digits(store->config->keep_results).text);
    for (size_t i = 0; i < json_array_size(rows); i++)
        remove_files(store, json_array_get(rows, i));
    json_decref(rows);
}

static bool is_wanted(void *context, const char *id, int claim)
{
    const char *sql = claim == INPUT_FILE
                          ? "SELECT id FROM ssrd_jobs WHERE id = $1 AND claims >= CAST($2 AS INTEGER) AND " UNFINISHED
                          : "SELECT id FROM ssrd_jobs WHERE " THIS_CLAIM " AND state IN ('running', 'done')";
    return claim_state(RUN(context, NULL, sql, id, digits(claim).text)) != CLAIM_LOST;
}

void store_sweep(Store *store, double age)
{
    job_files_sweep(store->folder, age, is_wanted, store);
}

bool store_listen(Store *store, double seconds)
{
    if (store->database->driver->listen)
        return store->database->driver->listen(store->database, seconds);
    clock_sleep(seconds);
    return false;
}

/* A daemon that finds itself alone with an SQLite store knows that every lease and stray file is a dead one's. */
static void recover_if_alone(Store *store)
{
    if (!flock(store->folder, LOCK_EX | LOCK_NB)) {
        json_decref(
            run(store, NULL,
                "UPDATE ssrd_jobs SET state = 'queued', lease_until = 0, progress = 0, takeovers = takeovers + 1"
                " WHERE state = 'running'",
                NULL, 0));
        store_sweep(store, 0);
    }
    flock(store->folder, LOCK_SH);
}

Store *store_open(const Config *config, Problem *problem)
{
    char path[PATH_MAX];
    /* Each kind of database has its own folder, so that neither sweeps away the other's files. */
    snprintf(path, sizeof path, "%s/%s", config->data_dir, config->database ? "cluster-jobs" : "jobs");
    mkdir(path, 0700);
    Store *store = calloc(1, sizeof *store);
    if (!store || (store->folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0) {
        problem_from_errno(problem, "open the jobs folder under --data-dir");
        free(store);
        return NULL;
    }
    store->config = config;
    store->reachable = true;
    store->failed_at = -INFINITY;
    pthread_mutex_init(&store->load_lock, NULL);
    snprintf(path, sizeof path, "%s/jobs.sqlite", config->data_dir);
    store->database = config->database ? postgres_open(config->database, problem) : sqlite_open(path, problem);
    if (!store->database || !schema_migrate(store->database, problem)) {
        store_close(store);
        return NULL;
    }
    if (!config->database)
        recover_if_alone(store);
    return store;
}

void store_close(Store *store)
{
    if (!store)
        return;
    if (store->database)
        store->database->driver->close(store->database);
    close(store->folder);
    free(store);
}

int store_folder(const Store *store)
{
    return store->folder;
}

bool store_is_reachable(const Store *store)
{
    return store->reachable;
}

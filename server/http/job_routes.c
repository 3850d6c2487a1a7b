/* Routes of stored jobs. */
#include "base/clock.h"
#include "base/text.h"
#include "http/routes.h"
#include "http/submission.h"

#include <math.h>
#include <string.h>

enum { LONGEST_KEY = 255, LONGEST_WAIT = 300, DEFAULT_PAGE = 50, LARGEST_PAGE = 500 };

static json_t *time_of(const json_t *row, const char *column)
{
    double seconds = row_number(row, column);
    time_t whole = (time_t)seconds;
    struct tm utc;
    char stamp[32];
    strftime(stamp, sizeof stamp, "%FT%T", gmtime_r(&whole, &utc));
    return seconds ? json_sprintf("%s.%03dZ", stamp, (int)((seconds - (double)whole) * 1e3)) : json_null();
}

static json_t *describe_job(const json_t *row)
{
    const char *id = text_member(row, "id");
    json_t *result = json_loads(text_member(row, "result"), 0, NULL), *outputs = json_object_get(result, "outputs"),
           *links = json_object();
    for (size_t i = 0; i < json_array_size(outputs); i++) {
        const char *name = text_member(json_array_get(outputs, i), "name");
        json_object_set_new(links, name, json_sprintf("/v1/jobs/%s/outputs/%s", id, name));
    }
    json_t *job =
        json_pack("{s:s, s:s, s:f, s:i, s:i, s:o, s:o, s:o, s:O*, s:O*, s:{s:o, s:o}}", "id", id, "state",
                  text_member(row, "state"), "progress", row_number(row, "progress"), "priority",
                  (int)row_number(row, "priority"), "attempts", (int)row_number(row, "claims"), "created",
                  time_of(row, "created"), "started", time_of(row, "started"), "finished", time_of(row, "finished"),
                  "stats", json_object_get(result, "stats"), "error", json_object_get(result, "problem"), "links",
                  "self", json_sprintf("/v1/jobs/%s", id), "outputs", links);
    json_decref(result);
    return job;
}

/* Takes ownership of the row. */
static bool reply_job(Exchange *exchange, unsigned status, json_t *row)
{
    char location[64];
    snprintf(location, sizeof location, "/v1/jobs/%s", text_member(row, "id"));
    json_t *job = describe_job(row);
    json_decref(row);
    return reply_json(exchange, status, job,
                      (const char *[]){"Location", status == MHD_HTTP_ACCEPTED ? location : NULL, NULL});
}

static bool check_key(const char *key, Problem *problem)
{
    size_t length = 0;
    while (key && key[length] >= ' ' && key[length] <= '~')
        length++;
    return !key || (length && length <= LONGEST_KEY && !key[length]) ||
           problem_set(problem, PROBLEM_BAD_REQUEST, "Idempotency-Key",
                       "Idempotency-Key must be 1 to %d printable ASCII characters.", LONGEST_KEY);
}

bool handle_submit(Exchange *exchange)
{
    Store *store = exchange->service->store;
    Problem *problem = &exchange->problem;
    const char *key = exchange_header(exchange, "Idempotency-Key");
    Submission submission;
    if (!check_key(key, problem) || !submission_read(exchange, "job", NULL, &submission))
        return false;
    NewJob job = {exchange->job_id,
                  exchange->owner,
                  key,
                  key ? submission.fingerprint : NULL,
                  submission.request,
                  submission.priority,
                  (double)exchange->body.size,
                  submission.memory_need};
    json_t *row =
        job_file_sync(store_folder(store), exchange->body.fd, problem) ? store_add(store, &job, problem) : NULL;
    json_decref(submission.request);
    /* A database that went away may have taken the job first. If it did not, the sweep removes the file. */
    exchange->body.keep_file = row ? !strcmp(text_member(row, "id"), job.id) : problem->kind == PROBLEM_UNAVAILABLE;
    if (!row)
        return false;
    if (key && strcmp(text_member(row, "fingerprint"), submission.fingerprint) != 0) {
        json_decref(row);
        return problem_set(
            problem, PROBLEM_IDEMPOTENCY_CONFLICT, "Idempotency-Key",
            "This Idempotency-Key was used for other passes or parameters. Use a new key for a new job.");
    }
    queue_announce(exchange->service->queue, NEWS_WORK);
    return reply_job(exchange, MHD_HTTP_ACCEPTED, row);
}

bool handle_list_jobs(Exchange *exchange)
{
    static const char *const states[] = {"queued", "running", "done", "failed", "cancelled", NULL};
    const char *state = exchange_query(exchange, "state");
    double limit = DEFAULT_PAGE, before = 1e15;
    if (state && text_index(states, state) < 0)
        return problem_set(&exchange->problem, PROBLEM_BAD_PARAMETER, "state",
                           "state must be queued, running, done, failed or cancelled.");
    if (!exchange_query_number(exchange, "limit", 1, LARGEST_PAGE, &limit) ||
        !exchange_query_number(exchange, "cursor", 0, before, &before))
        return false;
    size_t page = (size_t)limit;
    json_t *rows =
        store_list(exchange->service->store, exchange->owner, state, floor(before), (int)page + 1, &exchange->problem);
    if (!rows)
        return false;
    json_t *jobs = json_array(), *next = json_null();
    for (size_t i = 0; i < json_array_size(rows) && i < page; i++)
        json_array_append_new(jobs, describe_job(json_array_get(rows, i)));
    if (json_array_size(rows) > page)
        next = json_sprintf("/v1/jobs?limit=%zu&cursor=%s%s%s", page,
                            text_member(json_array_get(rows, page - 1), "sequence"), state ? "&state=" : "",
                            state ? state : "");
    json_decref(rows);
    return reply_json(exchange, MHD_HTTP_OK, json_pack("{s:o, s:o}", "jobs", jobs, "next", next), NULL);
}

bool handle_get_job(Exchange *exchange)
{
    Queue *queue = exchange->service->queue;
    double wait = 0;
    if (!exchange_query_number(exchange, "wait", 0, 1e9, &wait) || (wait > 0 && !exchange_hold_connection(exchange)))
        return false;
    for (double deadline = clock_seconds() + fmin(wait, LONGEST_WAIT);;) {
        uint64_t seen = queue_news_count(queue, NEWS_CHANGE);
        json_t *row = store_get(exchange->service->store, exchange->job_id, exchange->owner, &exchange->problem);
        double left = deadline - clock_seconds();
        if (!row)
            return false;
        if (!row_is_unfinished(row) || left <= 0 || queue_is_draining(queue) || exchange_client_is_gone(exchange))
            return reply_job(exchange, MHD_HTTP_OK, row);
        json_decref(row);
        /* On a busy queue, news comes with every job; this keeps many watchers from each looking every time. */
        clock_sleep(0.002 * (exchange->service->held_connections - 1));
        queue_await(queue, NEWS_CHANGE, seen, fmin(left, 1));
    }
}

static bool reply_named_output(Exchange *exchange, const json_t *row, const json_t *result)
{
    const json_t *outputs = json_object_get(result, "outputs");
    char names[256] = "";
    for (size_t i = 0; i < json_array_size(outputs); i++) {
        const json_t *output = json_array_get(outputs, i);
        text_list_add(names, sizeof names, text_member(output, "name"));
        if (strcmp(text_member(output, "name"), exchange->output_name) != 0)
            continue;
        int fd =
            job_file_open(store_folder(exchange->service->store), exchange->job_id, (int)row_number(row, "claims"));
        return fd >= 0 ? reply_output(exchange, fd, result, output)
                       : problem_from_errno(&exchange->problem, "open the output under --data-dir");
    }
    return problem_set(&exchange->problem, PROBLEM_NOT_FOUND, "name", "The job has no output '%s'. It has: %s.",
                       exchange->output_name, names);
}

bool handle_get_output(Exchange *exchange)
{
    json_t *row = store_get(exchange->service->store, exchange->job_id, exchange->owner, &exchange->problem);
    if (!row)
        return false;
    json_t *result = json_loads(text_member(row, "result"), 0, NULL);
    bool ok = !strcmp(text_member(row, "state"), "done")
                  ? reply_named_output(exchange, row, result)
                  : problem_set(&exchange->problem, PROBLEM_NOT_FINISHED, NULL,
                                "The job is %s, so it has no outputs. GET /v1/jobs/%s%s.", text_member(row, "state"),
                                exchange->job_id, row_is_unfinished(row) ? "?wait=60 waits for it" : " says more");
    json_decref(result);
    json_decref(row);
    return ok;
}

bool handle_delete_job(Exchange *exchange)
{
    json_t *row = store_cancel(exchange->service->store, exchange->job_id, exchange->owner, &exchange->problem);
    if (!row)
        return false;
    if (json_is_null(row))
        return reply(exchange, MHD_HTTP_NO_CONTENT, NULL,
                     MHD_create_response_from_buffer(0, NULL, MHD_RESPMEM_PERSISTENT), NULL);
    queue_announce(exchange->service->queue, NEWS_CANCEL);
    queue_announce(exchange->service->queue, NEWS_CHANGE);
    return reply_job(exchange, MHD_HTTP_OK, row);
}

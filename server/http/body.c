#include "http/body.h"

#include "base/bytes.h"
#include "base/clock.h"

#include <math.h>
#include <strings.h>
#include <sys/mman.h>
#include <unistd.h>

enum { SLOWEST_BYTES_PER_SECOND = 4096 };

static bool check_size(Exchange *exchange, double size)
{
    const Config *config = exchange->service->config;
    double limit = fmin(config->max_upload, config->max_queue_bytes);
    return size <= limit ||
           problem_set(&exchange->problem, PROBLEM_TOO_LARGE, NULL,
                       "The upload is larger than the limit of %.0f bytes. Leave unused passes out, or raise %s.",
                       limit, limit == config->max_upload ? "--max-upload" : "--max-queue-bytes");
}

static bool reserve_memory(Exchange *exchange, double size)
{
    Body *body = &exchange->body;
    if (body->reserved && size <= body->reserved_bytes)
        return true;
    if (!queue_reserve(exchange->service->queue, !body->reserved, size - body->reserved_bytes, &exchange->problem))
        return false;
    body->reserved = true;
    body->reserved_bytes = size;
    return true;
}

bool body_begin(Exchange *exchange, bool stored)
{
    Service *service = exchange->service;
    Body *body = &exchange->body;
    const char *length = exchange_header(exchange, "Content-Length"),
               *encoding = exchange_header(exchange, "Content-Encoding");
    double declared = length ? strtod(length, NULL) : 0;
    if (queue_is_draining(service->queue))
        return queue_refuse_draining(&exchange->problem);
    if (encoding && strcasecmp(encoding, "identity") != 0)
        return problem_set(&exchange->problem, PROBLEM_UNSUPPORTED_FORMAT, "Content-Encoding",
                           "The body is compressed as a whole. Send it without Content-Encoding.");
    if (!check_size(exchange, declared) || !exchange_hold_connection(exchange))
        return false;
    /* A repeated request must get its job even from a full queue, so that is judged later. */
    if (stored ? !store_check_room(service->store, declared, &exchange->problem) &&
                     (exchange->problem.kind != PROBLEM_QUEUE_FULL || !exchange_header(exchange, "Idempotency-Key"))
               : !reserve_memory(exchange, declared))
        return false;
    body->stored = stored;
    if (stored)
        job_id_new(exchange->job_id);
    body->fd = stored ? job_file_create(store_folder(service->store), exchange->job_id, INPUT_FILE)
                      : memfd_create("upload", MFD_CLOEXEC);
    return body->fd >= 0 || problem_from_errno(&exchange->problem, "save the upload");
}

bool body_append(Exchange *exchange, const char *data, size_t size)
{
    Body *body = &exchange->body;
    body->size += size;
    if (!check_size(exchange, (double)body->size) || (!body->stored && !reserve_memory(exchange, (double)body->size)))
        return false;
    return bytes_write(body->fd, data, size) || problem_from_errno(&exchange->problem, "save the upload");
}

bool body_is_overdue(const Exchange *exchange)
{
    return clock_seconds() - exchange->began >
           exchange->service->config->idle_timeout + (double)exchange->body.size / SLOWEST_BYTES_PER_SECOND;
}

void body_end(Exchange *exchange)
{
    Body *body = &exchange->body;
    if (body->fd >= 0)
        close(body->fd);
    if (body->fd >= 0 && body->stored && !body->keep_file)
        job_file_remove(store_folder(exchange->service->store), exchange->job_id, INPUT_FILE);
    if (body->reserved)
        queue_unreserve(exchange->service->queue, 1, body->reserved_bytes);
    *body = (Body){.fd = -1, .size = body->size};
}

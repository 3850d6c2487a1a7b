#include "http/exchange.h"

#include "base/text.h"
#include "http/stats_header.h"

#include <poll.h>
#include <string.h>
#include <unistd.h>

/* Ten digits hold any limit of a parameter, without a double's noise. */
enum { REPLY_FORMAT = JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(10) };

const char *exchange_header(const Exchange *exchange, const char *name)
{
    return MHD_lookup_connection_value(exchange->connection, MHD_HEADER_KIND, name);
}

const char *exchange_query(const Exchange *exchange, const char *name)
{
    return MHD_lookup_connection_value(exchange->connection, MHD_GET_ARGUMENT_KIND, name);
}

bool exchange_query_number(Exchange *exchange, const char *name, double low, double high, double *number)
{
    const char *text = exchange_query(exchange, name);
    return !text || (text_to_number(text, number) && *number >= low && *number <= high) ||
           problem_set(&exchange->problem, PROBLEM_BAD_PARAMETER, name,
                       "%s must be a number from %g to %g, not '%.100s'.", name, low, high, text);
}

bool exchange_hold_connection(Exchange *exchange)
{
    int limit = (int)exchange->service->config->max_connections;
    exchange->holds_connection = true;
    return ++exchange->service->held_connections <= limit - limit / 8 - 1 ||
           problem_set(&exchange->problem, PROBLEM_QUEUE_FULL, NULL,
                       "Too many requests are waiting. Try again shortly, or raise --max-connections.");
}

bool exchange_client_is_gone(void *exchange)
{
    struct pollfd socket = {connection_socket(((Exchange *)exchange)->connection), POLLRDHUP, 0};
    return poll(&socket, 1, 0) > 0;
}

bool reply(Exchange *exchange, unsigned status, const char *type, struct MHD_Response *response,
           const char *const *headers)
{
    if (!response)
        return problem_set(&exchange->problem, PROBLEM_INTERNAL, NULL,
                           "The server ran out of memory or descriptors. Try again.");
    if (type)
        MHD_add_response_header(response, "Content-Type", type);
    MHD_add_response_header(response, "X-Request-Id", exchange->request_id);
    MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
    MHD_add_response_header(response, "Cache-Control", "no-store");
    for (; headers && *headers; headers += 2)
        if (headers[1])
            MHD_add_response_header(response, headers[0], headers[1]);
    if (MHD_queue_response(exchange->connection, status, response) == MHD_YES)
        exchange->status = status;
    MHD_destroy_response(response);
    return true;
}

static struct MHD_Response *json_response(json_t *document)
{
    char *text = json_dumps(document, REPLY_FORMAT);
    json_decref(document);
    if (!text)
        return NULL;
    /* The terminator's place takes a newline, for terminals. */
    size_t length = strlen(text);
    text[length] = '\n';
    return MHD_create_response_from_buffer(length + 1, text, MHD_RESPMEM_MUST_FREE);
}

bool reply_json(Exchange *exchange, unsigned status, json_t *document, const char *const *headers)
{
    return reply(exchange, status, "application/json", json_response(document), headers);
}

void reply_problem(Exchange *exchange)
{
    int status = problem_status(exchange->problem.kind);
    const char *headers[] = {"Retry-After",
                             status == 429 || status == 503 ? "1" : NULL,
                             "WWW-Authenticate",
                             status == 401 ? "Bearer" : NULL,
                             "Allow",
                             status == 405 ? exchange->allowed_methods : NULL,
                             NULL};
    exchange->failed = true;
    reply(exchange, status, "application/problem+json", json_response(problem_to_json(&exchange->problem)), headers);
}

bool reply_output(Exchange *exchange, int fd, const json_t *result, const json_t *output)
{
    json_t *stats = json_object_get(result, "stats"), *milliseconds;
    char timing[256] = "", *line = stats ? stats_header_of(stats, REPLY_FORMAT) : NULL;
    const char *stage;
    json_object_foreach (json_object_get(stats, "ms"), stage, milliseconds)
        text_append(timing, sizeof timing, "%s%s;dur=%.2f", *timing ? ", " : "", stage,
                    json_number_value(milliseconds));
    struct MHD_Response *response = MHD_create_response_from_fd_at_offset64(
        json_integer_value(json_object_get(output, "size")), fd, json_integer_value(json_object_get(output, "offset")));
    if (!response)
        close(fd);
    bool ok = reply(exchange, MHD_HTTP_OK, text_member(output, "type"), response,
                    (const char *[]){"SSR-Stats", line, "Server-Timing", line ? timing : NULL, NULL});
    free(line);
    return ok;
}

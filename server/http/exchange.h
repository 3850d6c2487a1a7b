/* One request and its reply. */
#pragma once

#include "http/access.h"
#include "jobs/runners.h"

#include <microhttpd.h>

/* What the routes work with. */
typedef struct {
    const Config *config;
    Access access;
    Queue *queue;
    Store *store;
    Runners *runners;
    atomic_int held_connections; /* by uploads, renders and long polls */
} Service;

typedef struct {
    int fd; /* -1 if there is none */
    size_t size;
    double reserved_bytes;
    bool stored, reserved, keep_file;
} Body;

typedef struct Route Route;

typedef struct {
    Service *service;
    struct MHD_Connection *connection;
    const Route *route;
    char request_id[65], method[16], path[256], owner[OWNER_SIZE], allowed_methods[32];
    char job_id[JOB_ID_SIZE + 1], output_name[32]; /* from the path, or the new job's */
    double began;
    Body body;
    bool holds_connection, body_unread, failed;
    Problem problem; /* set where `failed` */
    unsigned status; /* 0 until a reply is queued */
} Exchange;

static inline int connection_socket(struct MHD_Connection *connection)
{
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

const char *exchange_header(const Exchange *exchange, const char *name);
const char *exchange_query(const Exchange *exchange, const char *name);

/* Leaves `number` as it is if the query string lacks the key. */
bool exchange_query_number(Exchange *exchange, const char *name, double low, double high, double *number);

/* Counts this request among those that keep a connection for long. Fails if too few would be left for health checks. */
bool exchange_hold_connection(Exchange *exchange);
bool exchange_client_is_gone(void *exchange);

/* Each takes ownership of its response or document. `headers` is NULL, or names and values in turn up to a NULL. */
bool reply(Exchange *exchange, unsigned status, const char *type, struct MHD_Response *response,
           const char *const *headers);
bool reply_json(Exchange *exchange, unsigned status, json_t *document, const char *const *headers);
void reply_problem(Exchange *exchange);

/* Sends one entry of a result's "outputs" from `fd`, which it takes ownership of, with the stats in headers. */
bool reply_output(Exchange *exchange, int fd, const json_t *result, const json_t *output);

#include "http/server.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "http/body.h"
#include "http/listener.h"
#include "http/lobby.h"
#include "http/routes.h"
#include "jobs/metrics.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

enum { CONNECTION_MEMORY = 512 << 10, CLIENT_LEFT = 499 };

struct Server {
    Service *service;
    Listener listener;
    Lobby lobby;
    struct MHD_Daemon *daemon;
    char *certificate, *key;
    atomic_int open_requests;
};

static Exchange *open_exchange(Server *server, struct MHD_Connection *connection, const char *method, const char *path)
{
    Exchange *exchange = malloc(sizeof *exchange);
    if (!exchange)
        return NULL;
    server->open_requests++;
    lobby_set_waiting(connection, false);
    *exchange =
        (Exchange){.service = server->service, .connection = connection, .began = clock_seconds(), .body = {.fd = -1}};
    text_copy(exchange->method, sizeof exchange->method, method);
    text_copy(exchange->path, sizeof exchange->path, path);
    const char *given = exchange_header(exchange, "X-Request-Id");
    if (given && *given && !given[strspn(given, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.")])
        text_copy(exchange->request_id, sizeof exchange->request_id, given);
    else
        job_id_new(exchange->request_id);
    return exchange;
}

static bool admit(Exchange *exchange)
{
    const Access *access = &exchange->service->access;
    if (!route_find(exchange))
        return false;
    const Route *route = exchange->route;
    return (route->audience == AUDIENCE_PROBE ||
            access_check_origin(access, exchange_header(exchange, "Host"), exchange_header(exchange, "Origin"),
                                &exchange->problem)) &&
           (route->audience != AUDIENCE_OWNER || access_check_token(access, exchange_header(exchange, "Authorization"),
                                                                    exchange->owner, &exchange->problem)) &&
           (route->body == BODY_NONE || body_begin(exchange, route->body == BODY_STORED));
}

/* No reply can be queued halfway through a body. After a failure the rest is thrown away, within reason. */
static bool receive(Exchange *exchange, const char *data, size_t size)
{
    if (exchange->body.fd < 0) {
        exchange->body.size += size;
    } else if (!body_append(exchange, data, size)) {
        exchange->failed = true;
        body_end(exchange);
    }
    return !body_is_overdue(exchange) && (double)exchange->body.size <= exchange->service->config->max_upload + 0x1p26;
}

/* libmicrohttpd calls this once with the headers, once for each piece of the body, and once at its end. */
static enum MHD_Result on_request(void *server, struct MHD_Connection *connection, const char *path, const char *method,
                                  const char *version, const char *data, size_t *size, void **state)
{
    (void)version;
    Exchange *exchange = *state;
    if (!exchange) {
        exchange = *state = open_exchange(server, connection, method, path);
        if (exchange && !admit(exchange)) {
            exchange->failed = true;
            exchange->body_unread =
                exchange_header(exchange, "Content-Length") || exchange_header(exchange, "Transfer-Encoding");
        }
        if (exchange && exchange->body_unread)
            reply_problem(exchange);
        return exchange ? MHD_YES : MHD_NO;
    }
    if (*size) {
        bool go_on = receive(exchange, data, *size);
        *size = 0;
        return go_on ? MHD_YES : MHD_NO;
    }
    if (exchange->failed || !exchange->route->handle(exchange))
        reply_problem(exchange);
    /* The idle clock ran while the handler waited, and setting the timeout anew restarts it. */
    MHD_set_connection_option(connection, MHD_CONNECTION_OPTION_TIMEOUT, 0U);
    MHD_set_connection_option(connection, MHD_CONNECTION_OPTION_TIMEOUT,
                              (unsigned)exchange->service->config->idle_timeout);
    /* A refused job's file is gone before its client hears of it. Freeing memory can wait until after the reply. */
    if (exchange->body.stored)
        body_end(exchange);
    return exchange->status ? MHD_YES : MHD_NO;
}

/* Closing on unread bytes resets the connection, and a client still sending would never see why it was refused. */
static void linger(const Exchange *exchange)
{
    struct pollfd socket = {connection_socket(exchange->connection), POLLIN, 0};
    char discarded[1 << 16];
    for (double deadline = clock_seconds() + 5;
         clock_seconds() < deadline && poll(&socket, 1, 500) > 0 && read(socket.fd, discarded, sizeof discarded) > 0;)
        ;
}

static void log_exchange(const Exchange *exchange, unsigned status)
{
    json_t *fields =
        json_pack("{s:s, s:o, s:o, s:i, s:I, s:f}", "id", exchange->request_id, "method",
                  text_to_json(exchange->method), "path", text_to_json(exchange->path), "status", (int)status,
                  "received", (json_int_t)exchange->body.size, "ms", (clock_seconds() - exchange->began) * 1e3);
    if (exchange->failed)
        json_object_set_new(fields, "code", json_string(problem_code(exchange->problem.kind)));
    else if (job_id_is_valid(exchange->job_id))
        json_object_set_new(fields, "job", json_string(exchange->job_id));
    log_event("request", fields);
}

static void on_completed(void *context, struct MHD_Connection *connection, void **state,
                         enum MHD_RequestTerminationCode reason)
{
    (void)reason;
    Server *server = context;
    Exchange *exchange = *state;
    if (!exchange)
        return;
    unsigned status = exchange->status ? exchange->status : CLIENT_LEFT;
    server->service->held_connections -= exchange->holds_connection;
    body_end(exchange);
    metrics_count_reply(status);
    log_exchange(exchange, status);
    if (exchange->body_unread)
        linger(exchange);
    free(exchange);
    *state = NULL;
    lobby_set_waiting(connection, true);
    server->open_requests--;
}

static bool read_pem(const char *path, char **text, Problem *problem)
{
    FILE *file = path ? fopen(path, "re") : NULL;
    size_t room = 0;
    bool ok = !path || (file && getdelim(text, &room, '\0', file) > 0) ||
              problem_set(problem, PROBLEM_INTERNAL, NULL, "Cannot read %s: %s. Check --tls-cert and --tls-key.", path,
                          file ? "it is empty" : strerror(errno));
    if (file)
        fclose(file);
    return ok;
}

Server *server_bind(Service *service, Problem *problem)
{
    const Config *config = service->config;
    Server *server = calloc(1, sizeof *server);
    if (!server) {
        problem_from_errno(problem, "start the server");
        return NULL;
    }
    server->service = service;
    pthread_mutex_init(&server->lobby.lock, NULL);
    if (listener_open(&server->listener, config->listen, problem) &&
        (server->listener.is_loopback || config->token_file || config->allow_anonymous ||
         problem_set(problem, PROBLEM_BAD_PARAMETER, NULL,
                     "%s can be reached from other machines. Give --token-file, or --allow-anonymous to let anyone in.",
                     config->listen)) &&
        read_pem(config->tls_cert, &server->certificate, problem) && read_pem(config->tls_key, &server->key, problem))
        return server;
    server_stop(server, 0);
    return NULL;
}

bool server_start(Server *server, Problem *problem)
{
    const Config *config = server->service->config;
    struct MHD_OptionItem tls[] = {{server->key ? MHD_OPTION_HTTPS_MEM_KEY : MHD_OPTION_END, 0, server->key},
                                   {MHD_OPTION_HTTPS_MEM_CERT, 0, server->certificate},
                                   {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
                                   {MHD_OPTION_END, 0, NULL}};
    unsigned flags =
        MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION | MHD_USE_ITC | (server->key ? MHD_USE_TLS : 0);
    server->daemon = MHD_start_daemon(
        flags, 0, NULL, NULL, on_request, server, MHD_OPTION_LISTEN_SOCKET, server->listener.fd,
        MHD_OPTION_NOTIFY_COMPLETED, on_completed, server, MHD_OPTION_NOTIFY_CONNECTION, lobby_on_connection,
        &server->lobby, MHD_OPTION_CONNECTION_LIMIT, (unsigned)config->max_connections, MHD_OPTION_CONNECTION_TIMEOUT,
        (unsigned)config->idle_timeout, MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)CONNECTION_MEMORY,
        MHD_OPTION_PER_IP_CONNECTION_LIMIT, (unsigned)config->max_connections_per_address,
        MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1, MHD_OPTION_ARRAY, tls, MHD_OPTION_END);
    server->listener.fd = -1;
    if (!server->daemon)
        return problem_set(problem, PROBLEM_INTERNAL, NULL, "Cannot start the HTTP server.%s",
                           server->key ? " Check that --tls-cert and --tls-key are a matching pair in PEM." : "");
    log_event("listening", json_pack("{s:o, s:s}", "url",
                                     json_sprintf("http%s://%s", server->key ? "s" : "", server->listener.address),
                                     "version", PACKAGE_VERSION));
    return true;
}

void server_tick(Server *server)
{
    /* A client may be silent for one timeout, and then has another for its headers. */
    lobby_evict(&server->lobby, 2 * server->service->config->idle_timeout);
}

void server_stop(Server *server, double deadline)
{
    if (!server)
        return;
    /* Even past the deadline, clients of stopped jobs get a moment to be told. */
    for (deadline = fmax(deadline, clock_seconds() + 0.5); server->open_requests && clock_seconds() < deadline;)
        clock_sleep(0.01);
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
    if (server->listener.fd >= 0)
        close(server->listener.fd);
    free(server->certificate);
    free(server->key);
    free(server);
}

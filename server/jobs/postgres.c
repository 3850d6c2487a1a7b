#include "base/clock.h"
#include "base/text.h"
#include "jobs/database.h"

#include <libpq-fe.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>

/* Seconds. The server cancels a slow statement itself; the second bound is for one that has stopped answering. Together
 * with a new connection's three seconds, they let /readyz report a sick database within ten. */
#define STATEMENT_TIMEOUT "SET statement_timeout = '4s'"
#define ANSWER_PATIENCE 5.0

typedef struct {
    Database base;
    const char *url;
    pthread_mutex_t lock;
    PGconn *connection, *listener; /* the listener belongs to the one thread that listens */
    double retry_after;
} Postgres;

static void ignore_notice(void *context, const char *message)
{
    (void)context;
    (void)message;
}

/* The last result of a statement. NULL if the server stays silent, which leaves the connection unusable. */
static PGresult *execute(PGconn *connection, const char *sql, const char *const *values, int count)
{
    double deadline = clock_seconds() + ANSWER_PATIENCE;
    PGresult *last = NULL;
    bool alive =
        count ? PQsendQueryParams(connection, sql, count, NULL, values, NULL, NULL, 0) : PQsendQuery(connection, sql);
    while (alive && clock_seconds() < deadline) {
        int unsent = PQflush(connection);
        if (unsent || PQisBusy(connection)) {
            struct pollfd socket = {PQsocket(connection), unsent ? POLLIN | POLLOUT : POLLIN, 0};
            poll(&socket, 1, (int)fmax(1, (deadline - clock_seconds()) * 1000));
            alive = unsent >= 0 && PQconsumeInput(connection);
            continue;
        }
        PGresult *next = PQgetResult(connection);
        if (!next)
            return last;
        PQclear(last);
        last = next;
    }
    PQclear(last);
    return NULL;
}

/* Our choices come before the URL, which can then override them. */
static PGconn *connect_to(const char *url)
{
    const char *const keys[] = {"connect_timeout", "tcp_user_timeout",     "keepalives_idle", "application_name",
                                "client_encoding", "target_session_attrs", "dbname",          NULL};
    const char *const values[] = {"3", "10000", "10", "ssrd", "UTF8", "read-write", url, NULL};
    PGconn *connection = PQconnectdbParams(keys, values, true);
    PQsetNoticeProcessor(connection, ignore_notice, NULL);
    if (PQstatus(connection) == CONNECTION_OK && !PQsetnonblocking(connection, true))
        PQclear(execute(connection, STATEMENT_TIMEOUT, NULL, 0));
    return connection;
}

static bool refuse(Problem *problem, const char *reason)
{
    reason = *reason ? reason : "it does not answer in time";
    return problem_set(problem, PROBLEM_UNAVAILABLE, NULL,
                       "The job database failed: %.*s. Try again shortly, or check --database.",
                       (int)strcspn(reason, "\n"), reason);
}

/* After a failure, callers get a quick no for a moment, so that they do not queue up behind connection timeouts. */
static bool stay_connected(Postgres *postgres)
{
    if (PQstatus(postgres->connection) != CONNECTION_OK && clock_seconds() >= postgres->retry_after) {
        PQfinish(postgres->connection);
        postgres->connection = connect_to(postgres->url);
        postgres->retry_after = PQstatus(postgres->connection) == CONNECTION_OK ? 0 : clock_seconds() + 0.5;
    }
    return PQstatus(postgres->connection) == CONNECTION_OK;
}

static json_t *read_rows(const PGresult *result)
{
    json_t *rows = json_array();
    for (int i = 0; i < PQntuples(result); i++) {
        json_t *row = json_object();
        for (int column = 0; column < PQnfields(result); column++)
            if (!PQgetisnull(result, i, column))
                json_object_set_new(row, PQfname(result, column), text_to_json(PQgetvalue(result, i, column)));
        json_array_append_new(rows, row);
    }
    return rows;
}

/* Returns whether to try again: a restart of the database, or its turning into a standby, shows only when a statement
 * fails. The store's statements are all safe to repeat. */
static bool try_once(Postgres *postgres, const char *sql, const char *const *values, int count, json_t **rows,
                     Problem *problem)
{
    if (!stay_connected(postgres))
        return refuse(problem, postgres->connection ? PQerrorMessage(postgres->connection) : "");
    PGresult *result = execute(postgres->connection, sql, values, count);
    if (PQresultStatus(result) == PGRES_TUPLES_OK || PQresultStatus(result) == PGRES_COMMAND_OK)
        *rows = read_rows(result);
    else
        refuse(problem, PQerrorMessage(postgres->connection));
    const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    bool is_read_only = state && !strcmp(state, "25006");
    bool repeats = !*rows && (is_read_only || PQstatus(postgres->connection) != CONNECTION_OK);
    if (repeats || !result) {
        PQfinish(postgres->connection);
        postgres->connection = NULL;
    }
    PQclear(result);
    return repeats;
}

static json_t *query(Database *database, const char *sql, const char *const *values, int count, Problem *problem)
{
    Postgres *postgres = (Postgres *)database;
    json_t *rows = NULL;
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (time_t)ANSWER_PATIENCE;
    if (pthread_mutex_timedlock(&postgres->lock, &until)) {
        refuse(problem, "");
        return NULL;
    }
    if (try_once(postgres, sql, values, count, &rows, problem))
        try_once(postgres, sql, values, count, &rows, problem);
    pthread_mutex_unlock(&postgres->lock);
    return rows;
}

static bool listen_for_changes(Database *database, double seconds)
{
    Postgres *postgres = (Postgres *)database;
    bool changed = PQstatus(postgres->listener) != CONNECTION_OK;
    if (changed) {
        PQfinish(postgres->listener);
        postgres->listener = connect_to(postgres->url);
        PQclear(execute(postgres->listener, "LISTEN ssrd_jobs", NULL, 0));
    }
    struct pollfd socket = {PQstatus(postgres->listener) == CONNECTION_OK ? PQsocket(postgres->listener) : -1, POLLIN,
                            0};
    if (poll(&socket, 1, (int)(seconds * 1000)) > 0)
        PQconsumeInput(postgres->listener);
    for (PGnotify *notice; (notice = PQnotifies(postgres->listener)); PQfreemem(notice))
        changed = true;
    return changed;
}

static void close_database(Database *database)
{
    Postgres *postgres = (Postgres *)database;
    PQfinish(postgres->connection);
    PQfinish(postgres->listener);
    pthread_mutex_destroy(&postgres->lock);
    free(postgres);
}

static const DatabaseDriver driver = {
    .query = query,
    .listen = listen_for_changes,
    .close = close_database,
    .now = "CAST(EXTRACT(EPOCH FROM now()) AS DOUBLE PRECISION)",
    .skip_locked = "FOR UPDATE OF candidate SKIP LOCKED",
    .serial_key = "BIGSERIAL PRIMARY KEY",
    /* The lock's number is "ssrd" in ASCII. */
    .begin_alone = "BEGIN; SELECT pg_advisory_xact_lock(1936945764)",
    .announcement = "NOTIFY ssrd_jobs",
};

Database *postgres_open(const char *url, Problem *problem)
{
    if (strncmp(url, "postgresql://", 13) != 0 && strncmp(url, "postgres://", 11) != 0) {
        problem_set(problem, PROBLEM_BAD_PARAMETER, NULL,
                    "--database must start with postgresql://. Leave it out to use SQLite under --data-dir.");
        return NULL;
    }
    Postgres *postgres = calloc(1, sizeof *postgres);
    if (!postgres) {
        problem_from_errno(problem, "open the job database");
        return NULL;
    }
    *postgres = (Postgres){.base = {&driver}, .url = url, .lock = PTHREAD_MUTEX_INITIALIZER};
    return &postgres->base;
}

#include "base/clock.h"
#include "base/text.h"
#include "jobs/database.h"

#include <libpq-fe.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>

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

/* The timeouts come before the URL, which can then override them. */
static PGconn *connect_to(const char *url)
{
    const char *const keys[] = {"connect_timeout",
                                "tcp_user_timeout",
                                "keepalives_idle",
                                "application_name",
                                "client_encoding",
                                "dbname",
                                NULL};
    const char *const values[] = {"3", "10000", "10", "ssrd", "UTF8", url, NULL};
    PGconn *connection = PQconnectdbParams(keys, values, true);
    PQsetNoticeProcessor(connection, ignore_notice, NULL);
    return connection;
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

/* A statement is tried again on a new connection, since a restart of the database shows only when one fails. The
 * store's statements are all safe to repeat. */
static json_t *query(Database *database, const char *sql, const char *const *values, int count, Problem *problem)
{
    Postgres *postgres = (Postgres *)database;
    json_t *rows = NULL;
    pthread_mutex_lock(&postgres->lock);
    for (int attempt = 0; attempt < 2 && stay_connected(postgres); attempt++) {
        PGresult *result = count ? PQexecParams(postgres->connection, sql, count, NULL, values, NULL, NULL, 0)
                                 : PQexec(postgres->connection, sql);
        if (PQresultStatus(result) == PGRES_TUPLES_OK || PQresultStatus(result) == PGRES_COMMAND_OK)
            rows = read_rows(result);
        PQclear(result);
        if (rows || PQstatus(postgres->connection) == CONNECTION_OK)
            break;
    }
    const char *reason = PQerrorMessage(postgres->connection);
    if (!rows)
        problem_set(problem, PROBLEM_UNAVAILABLE, NULL,
                    "The job database failed: %.*s. Try again shortly, or check --database.",
                    (int)strcspn(reason, "\n"), reason);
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
        PQclear(PQexec(postgres->listener, "LISTEN ssrd_jobs"));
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
    .skip_locked = "FOR UPDATE SKIP LOCKED",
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

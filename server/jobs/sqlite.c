#include "base/text.h"
#include "jobs/database.h"

#include <errno.h>
#include <sqlite3.h>

typedef struct {
    Database base;
    sqlite3 *connection;
} Sqlite;

static void report(sqlite3 *connection, Problem *problem)
{
    errno = sqlite3_errcode(connection) == SQLITE_FULL    ? ENOSPC
            : sqlite3_errcode(connection) == SQLITE_IOERR ? sqlite3_system_errno(connection)
                                                          : 0;
    if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG)
        problem_from_errno(problem, "write to the job database");
    else
        problem_set(problem, PROBLEM_UNAVAILABLE, NULL, "The job database failed: %s. Check the disk under --data-dir.",
                    sqlite3_errmsg(connection));
}

static json_t *read_row(sqlite3_stmt *statement)
{
    json_t *row = json_object();
    for (int column = 0; column < sqlite3_column_count(statement); column++) {
        const char *text = (const char *)sqlite3_column_text(statement, column);
        if (text)
            json_object_set_new(row, sqlite3_column_name(statement, column), text_to_json(text));
    }
    return row;
}

static json_t *query(Database *database, const char *sql, const char *const *values, int count, Problem *problem)
{
    sqlite3 *connection = ((Sqlite *)database)->connection;
    sqlite3_stmt *statement = NULL;
    json_t *rows = json_array();
    /* Held throughout, so that an error message is this statement's own. */
    sqlite3_mutex_enter(sqlite3_db_mutex(connection));
    int status = sqlite3_prepare_v2(connection, sql, -1, &statement, NULL);
    for (int i = 0; status == SQLITE_OK && i < count; i++) {
        char name[16];
        snprintf(name, sizeof name, "$%d", i + 1);
        status =
            sqlite3_bind_text(statement, sqlite3_bind_parameter_index(statement, name), values[i], -1, SQLITE_STATIC);
    }
    if (status == SQLITE_OK)
        while ((status = sqlite3_step(statement)) == SQLITE_ROW)
            json_array_append_new(rows, read_row(statement));
    if (status != SQLITE_DONE) {
        report(connection, problem);
        json_decref(rows);
        rows = NULL;
    }
    sqlite3_finalize(statement);
    sqlite3_mutex_leave(sqlite3_db_mutex(connection));
    return rows;
}

static void close_database(Database *database)
{
    sqlite3_close(((Sqlite *)database)->connection);
    free(database);
}

static const DatabaseDriver driver = {
    .query = query,
    .close = close_database,
    .now = "((julianday('now') - 2440587.5) * 86400)",
    .skip_locked = "",
    .serial_key = "INTEGER PRIMARY KEY AUTOINCREMENT",
    .begin_alone = "BEGIN IMMEDIATE",
};

Database *sqlite_open(const char *path, Problem *problem)
{
    Sqlite *sqlite = calloc(1, sizeof *sqlite);
    if (!sqlite) {
        problem_from_errno(problem, "open the job database");
        return NULL;
    }
    sqlite->base.driver = &driver;
    /* A full sync on each commit is what makes 202 a promise. */
    if (sqlite3_open_v2(path, &sqlite->connection, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_FULLMUTEX,
                        NULL) == SQLITE_OK &&
        sqlite3_busy_timeout(sqlite->connection, 5000) == SQLITE_OK &&
        sqlite3_exec(sqlite->connection,
                     "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY", NULL, NULL,
                     NULL) == SQLITE_OK)
        return &sqlite->base;
    report(sqlite->connection, problem);
    close_database(&sqlite->base);
    return NULL;
}

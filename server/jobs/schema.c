#include "jobs/schema.h"

#include "base/text.h"

#include <string.h>

/* Version N is made by running the first N rows. A released row never changes. */
static const char *const migrations[][6] = {{
    "CREATE TABLE ssrd_jobs ("
    " sequence {serial_key}, id TEXT NOT NULL UNIQUE, owner TEXT NOT NULL, idempotency_key TEXT, fingerprint TEXT,"
    " state TEXT NOT NULL, priority INTEGER NOT NULL, request TEXT NOT NULL, input_bytes BIGINT NOT NULL,"
    " memory_need BIGINT NOT NULL, claims INTEGER NOT NULL DEFAULT 0, failures INTEGER NOT NULL DEFAULT 0,"
    " takeovers INTEGER NOT NULL DEFAULT 0, lease_until DOUBLE PRECISION NOT NULL DEFAULT 0,"
    " progress DOUBLE PRECISION NOT NULL DEFAULT 0, result TEXT,"
    " created DOUBLE PRECISION NOT NULL, started DOUBLE PRECISION, finished DOUBLE PRECISION,"
    " UNIQUE (owner, idempotency_key))",
    "CREATE INDEX ssrd_jobs_unfinished ON ssrd_jobs (priority DESC, sequence) WHERE state IN ('queued', 'running')",
    "CREATE INDEX ssrd_jobs_by_owner ON ssrd_jobs (owner, sequence)",
    "CREATE INDEX ssrd_jobs_by_age ON ssrd_jobs (finished)",
    "UPDATE ssrd_schema SET version = 1",
}};

json_t *database_run(Database *database, const char *sql, const char *const *values, int count, Problem *problem)
{
    const DatabaseDriver *driver = database->driver;
    char expanded[2048] = "";
    while (*sql) {
        size_t plain = strcspn(sql, "{");
        text_append(expanded, sizeof expanded, "%.*s", (int)plain, sql);
        sql += plain;
        if (*sql) {
            text_append(expanded, sizeof expanded, "%s",
                        !strncmp(sql, "{now}", 5)           ? driver->now
                        : !strncmp(sql, "{serial_key}", 12) ? driver->serial_key
                                                            : driver->skip_locked);
            sql += strcspn(sql, "}") + 1;
        }
    }
    return driver->query(database, expanded, values, count, problem);
}

static bool execute(Database *database, const char *sql, Problem *problem)
{
    json_t *rows = database_run(database, sql, NULL, 0, problem);
    json_decref(rows);
    return rows;
}

bool schema_migrate(Database *database, Problem *problem)
{
    if (!execute(database, database->driver->begin_alone, problem) ||
        !execute(database, "CREATE TABLE IF NOT EXISTS ssrd_schema (version INTEGER NOT NULL)", problem) ||
        !execute(database, "INSERT INTO ssrd_schema SELECT 0 WHERE NOT EXISTS (SELECT 1 FROM ssrd_schema)", problem))
        return false;
    json_t *rows = database_run(database, "SELECT version FROM ssrd_schema", NULL, 0, problem);
    long version = strtol(text_member(json_array_get(rows, 0), "version"), NULL, 10);
    json_decref(rows);
    if (version > COUNT_OF(migrations) || version < 0)
        return problem_set(problem, PROBLEM_INTERNAL, NULL,
                           "The job database has version %ld, and this ssrd knows only up to %d. Run a newer ssrd, or "
                           "use another --data-dir.",
                           version, COUNT_OF(migrations));
    bool ok = rows;
    for (; ok && version < COUNT_OF(migrations); version++)
        for (const char *const *statement = migrations[version]; ok && *statement; statement++)
            ok = execute(database, *statement, problem);
    return ok && execute(database, "COMMIT", problem);
}

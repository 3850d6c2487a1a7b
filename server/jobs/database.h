/* The little that the store needs of an SQL database, which SQLite and PostgreSQL both provide. Thread-safe. */
#pragma once

#include "base/problem.h"

typedef struct Database Database;

typedef struct {
    /* Values are bound as text to $1, $2 and so on. Returns an array of rows, each an object of strings without its
     * NULL columns; NULL on failure. */
    json_t *(*query)(Database *database, const char *sql, const char *const *values, int count, Problem *problem);
    /* Waits a while for other nodes, and says whether one announced a change. NULL where there is no such thing. */
    bool (*listen)(Database *database, double seconds);
    void (*close)(Database *database);

    /* Where the dialects differ. */
    const char *now;          /* seconds since 1970, by the database's clock */
    const char *skip_locked;  /* ends a SELECT that picks a `candidate` to claim */
    const char *serial_key;   /* the type of a primary key that counts up */
    const char *begin_alone;  /* starts a transaction that no other node runs beside */
    const char *announcement; /* a statement that wakes listeners, or NULL */
} DatabaseDriver;

struct Database {
    const DatabaseDriver *driver;
};

Database *sqlite_open(const char *path, Problem *problem);
Database *postgres_open(const char *url, Problem *problem);

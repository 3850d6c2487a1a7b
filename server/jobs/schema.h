#pragma once

#include "jobs/database.h"

/* Runs SQL in which {now}, {skip_locked} and {serial_key} stand for the dialect's words. */
json_t *database_run(Database *database, const char *sql, const char *const *values, int count, Problem *problem);

/* Brings the database to this release's version, safely even if several nodes start at once. */
bool schema_migrate(Database *database, Problem *problem);

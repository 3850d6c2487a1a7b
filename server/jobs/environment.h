/* Which of the daemon's variables a worker may see. */
#pragma once

#include "config.h"

/* A list for exec, of strings that stay the process's own. The caller frees the list. */
char **environment_for_workers(const Config *config);

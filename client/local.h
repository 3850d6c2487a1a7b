/* ssrctl --local: a private ssrd that lasts as long as this process. */
#pragma once

#include "options.h"

/* Starts the server, and points `options` at it. Must come before the first thread starts. */
ExitCode local_start(Options *options);

/* Returns once the server and its folder are gone. Accepts that none was started. */
void local_stop(void);

/* Whether there was a private server, and it has died. */
bool local_has_ended(void);

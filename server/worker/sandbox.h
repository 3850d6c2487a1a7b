/* Confines a worker before it loads a driver or reads a stranger's file. */
#pragma once

#include <jansson.h>

/* Must come before the first thread starts. `secrets` lists paths that stay closed even where their folder is open.
 * Applies what the kernel offers, and returns a sentence that says what is in force. */
json_t *sandbox_enter(const json_t *secrets);

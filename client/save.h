#pragma once

#include "call.h"

#include <stddef.h>

/* Writes a file whole or not at all, making its folders. Devices and pipes are written in place. */
ExitCode save_file(const char *path, const void *data, size_t size);

/* The same, but refuses a path whose ending names another format than the reply has. */
ExitCode save_reply(const char *path, const Reply *reply);

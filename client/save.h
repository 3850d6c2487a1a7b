#pragma once

#include "options.h"

#include <stddef.h>

/* Writes a file whole or not at all, making its folders. Devices and pipes are written in place. */
ExitCode save_file(const char *path, const void *data, size_t size);

/* The formats of results, by their files' endings and their contents. */
#pragma once

#include "options.h"

/* ".png", ".exr", ".npy" or ".json" for a path that ends so in any case, and else NULL. */
const char *format_ending(const char *path);

/* Refuses an -o whose ending names a format that the server does not write. */
ExitCode format_check_output(const Options *options);

/* Whether the file is there, and holds a result to its end. */
bool format_is_whole_file(const char *path);

/* Files compiled into the program by embed.sh. */
#pragma once

#include "base/bytes.h"

/* A file by its path in the source tree, followed by a zero that `size` leaves out. `data` is NULL if there is none. */
Bytes embedded_file(const char *path);

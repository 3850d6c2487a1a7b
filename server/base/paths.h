#pragma once

#include "base/text.h"

#include <limits.h>
#include <string.h>
#include <sys/stat.h>

/* Makes the folders above `path`. A failure shows when the path itself is used. */
static inline void path_make_parents(const char *path)
{
    char partial[PATH_MAX];
    text_copy(partial, sizeof partial, path);
    for (char *slash = partial; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        mkdir(partial, 0777);
        *slash = '/';
    }
}

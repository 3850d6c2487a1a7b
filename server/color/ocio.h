/* OpenColorIO, with the one config that the server was started with. Requests give only names in it. */
#pragma once

#include "base/problem.h"
#include "color/primaries.h"

#include <stddef.h>

/* Fails if the config cannot be read, or this build has no OpenColorIO. */
bool ocio_open(const char *config_path, Problem *problem);

/* Calls `visit` with each folder in which the config looks for its tables, and each table that it names. */
typedef void PathVisitor(void *context, const char *path);
void ocio_visit_paths(PathVisitor *visit, void *context);

/* Of the config's scene-linear space. Unknown without the role aces_interchange, or if they are no usual ones. */
Primaries ocio_scene_primaries(void);

/* From a colour space to the config's scene-linear one, in place. Alpha is left as it is. */
bool ocio_to_linear(const char *input, float *rgba, size_t pixels, Problem *problem);

/* From scene-linear to a display, in place. An empty name is the config's default. `names` takes "display, view". */
bool ocio_to_display(const char *display, const char *view, float *rgba, size_t pixels, char *names, size_t size,
                     Problem *problem);

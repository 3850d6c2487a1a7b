#pragma once

#include "config.h"

/* Settles and creates the data folder, and sets the environment that OpenCL drivers need in a container. Call it
 * before any thread starts. */
bool folders_prepare(Config *config, Problem *problem);

/* Where a kernel cache's disk is full, that replaces the cause given for a worker's failed start. */
void folders_blame_full_cache(Problem *problem);

#pragma once

#include "config.h"

/* Settles and creates the data folder, and sets the environment that OpenCL drivers need in a container. Call it
 * before any thread starts. */
bool folders_prepare(Config *config, Problem *problem);

#pragma once

#include "config.h"

/* Descriptions of the devices that --device picks. They are listed by a worker, so that no driver ever loads into
 * the daemon. The caller owns the array; NULL on failure. */
json_t *devices_choose(const Config *config, Problem *problem);

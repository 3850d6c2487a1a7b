/* ssrd --self-test. */
#pragma once

#include "config.h"

/* Prints a report on each device, run by a worker as a job would be. False if any gives a wrong result or none. */
bool checkup_run(const Config *config, Problem *problem);

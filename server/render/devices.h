/* The machine's OpenCL devices. */
#pragma once

#include "base/problem.h"

#include <CL/cl.h>

enum { MAX_DEVICES = 64 };

/* Every device of every platform, in an order that is the same in each process. Returns how many there are. */
int devices_list(cl_device_id devices[MAX_DEVICES]);

/* Index, name, type, platform, driver, compute units and memory. The caller owns it. */
json_t *device_describe(cl_device_id device, int index);
bool device_is_cpu(cl_device_id device);

/* The machine's OpenCL devices. */
#pragma once

#include "base/problem.h"

#include <CL/cl.h>

enum { MAX_DEVICES = 64 };

/* Every device of every platform. Returns how many there are. A sandbox can hide one, and so move the others. */
int devices_list(cl_device_id devices[MAX_DEVICES]);

/* The index in this process of the device with that "id" in its description, or -1. */
int devices_find(const json_t *id);

/* Index, id, name, type, platform, driver, compute units and memory of one of a list. The caller owns it. */
json_t *device_describe(const cl_device_id *devices, int index);
bool device_is_cpu(cl_device_id device);

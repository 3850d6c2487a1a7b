/* A device's compiled programs, and the names of their kernels' arguments. */
#pragma once

#include "base/problem.h"
#include "render/devices.h"

typedef struct Kernel {
    struct Kernel *next;
    cl_kernel handle;
    size_t largest_group;
    const char *name;
    json_t *arguments; /* their names, in order */
} Kernel;

typedef struct Program Program;

typedef struct {
    cl_context context;
    cl_device_id device;
    char options[160];
    Program *first;
} Programs;

/* A kernel of a file under kernels/, which is built on first use. It lasts until programs_release, and so must both
 * names. NULL on failure. */
const Kernel *programs_find(Programs *programs, const char *file, const char *name, Problem *problem);
void programs_release(Programs *programs);

/* A job's outputs, one after another in one file. */
#pragma once

#include "render/render.h"

typedef struct {
    int fd;
    json_t *list; /* of {"name", "type", "offset", "size"} */
    Pool *pool;
} Outputs;

/* Unless `separate`, several outputs become layers of one EXR. */
bool outputs_write(Outputs *outputs, Render *render, bool separate, Problem *problem);

/* Takes ownership of `document`. */
bool outputs_write_json(Outputs *outputs, const char *name, json_t *document, Problem *problem);

/* One job, from its uploaded bytes to its output files. */
#pragma once

#include "worker/view_cache.h"

#include "render/render.h"

typedef struct {
    Compute *compute;
    ImageLimits limits;
    void (*on_progress)(double share); /* may be NULL */
    ViewCache *views;
} Pipeline;

/* Writes the outputs one after another to `output`, and returns {"stats", "outputs"}; NULL on failure. */
json_t *pipeline_run(const Pipeline *pipeline, json_t *request, Bytes input, int output, Problem *problem);

/* One job, from its uploaded bytes to its output files. */
#pragma once

#include "render/render.h"
#include "worker/cache.h"
#include "worker/job.h"

typedef struct {
    Compute *compute;
    ImageLimits limits;
    void (*on_progress)(double share); /* may be NULL */
    Cache *cache;
} Pipeline;

/* Writes the outputs one after another to the job's file, and returns {"stats", "outputs"}; NULL on failure. */
json_t *pipeline_run(const Pipeline *pipeline, const Job *job, Problem *problem);

#pragma once

#include "params/params.h"

/* One row for each value of `tracer`. */
typedef struct {
    const char *file;
    int cell_bytes;   /* of its pyramid, which its file's build_base and build_level make; 0 if it has none */
    double thickness; /* the default, as a share of the median depth */
    double reach;     /* the default greatest distance, likewise; 0 for none */
    int max_steps, refine_steps;
} TracerInfo;

extern const TracerInfo tracer_table[];

TraceSettings tracer_settings(const Params *params, double median_depth);

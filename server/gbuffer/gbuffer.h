/* The canonical G-buffer. Every convention of every producer ends here; kernels see nothing else. */
#pragma once

#include "gbuffer/convert/depth.h"

typedef struct {
    Framing framing;
    Camera camera;
    DepthError depth_error;
    double median_depth;
    /* NULL where absent. Depths are canonical (depth.h), normals too (normals.h), colours are linear premultiplied
     * RGBA, and the rest are one float from 0 to 1. Smoothness becomes roughness, and position becomes depth. */
    float *passes[PASS_COUNT];
    Window environment;
} GBuffer;

/* All memory comes from `pool`. */
bool gbuffer_read(GBuffer *gbuffer, const Upload *upload, const Params *params, const ImageLimits *limits, Pool *pool,
                  Report *report, Problem *problem);

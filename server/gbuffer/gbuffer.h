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
    float *looks; /* as in Selected */
    /* Pixels that two surfaces share. `mix_places` is 0 for any other, and else one more than the place in `mixes`.
     * Both are NULL where there are none. */
    Mix *mixes;
    int32_t *mix_places;
    size_t mix_count;
} GBuffer;

/* A point as a G-buffer's pixel sees it, in its camera's space. */
typedef struct {
    Vec3 sight;         /* unit */
    double solid_angle; /* of the pixel; 0 in an orthographic view */
    Vec3 point;         /* at depth 1 for the sky */
} Sighting;

Sighting gbuffer_sighting(const GBuffer *gbuffer, long x, long y);

/* All memory comes from `pool`. */
bool gbuffer_read(GBuffer *gbuffer, const Upload *upload, const Params *params, const ImageLimits *limits, Pool *pool,
                  Report *report, Problem *problem);

/* The canonical G-buffer. Every convention of every producer ends here; kernels see nothing else. */
#pragma once

#include "gbuffer/convert/depth.h"
#include "gbuffer/parts/metadata.h"

typedef struct {
    Framing framing;
    Camera camera;
    DepthError depth_error;
    double median_depth;
    double depth_shift; /* by which an orthographic camera was moved back from its origin */
    int face_side;      /* where the passes hold a panorama's faces side by side, each with the camera's lens; else 0 */
    /* NULL where absent. Depths are canonical (depth.h), normals too (normals.h), colours are linear premultiplied
     * RGBA, and the rest are one float from 0 to 1. Smoothness becomes roughness, and position becomes depth. */
    float *passes[PASS_COUNT];
    Window environment;
    Primaries primaries; /* of all its colours */
    Metadata metadata;
    float *looks; /* as in Selected */
    /* Pixels that two surfaces share. `mix_places` is 0 for any other, and else one more than the place in `mixes`.
     * Both are NULL where there are none. */
    Mix *mixes;
    int32_t *mix_places;
    size_t mix_count;
} GBuffer;

/* All memory comes from `pool`. */
bool gbuffer_read(GBuffer *gbuffer, const Upload *upload, const Params *params, const ImageLimits *limits, Pool *pool,
                  Report *report, Problem *problem);

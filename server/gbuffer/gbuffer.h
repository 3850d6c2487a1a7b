/* The canonical G-buffer. Every convention of every producer ends here; kernels see nothing else.
 *
 * It depends only on the parts and on how they are read, and nothing changes it once it is read. What a request does
 * to it is a Selection. */
#pragma once

#include "gbuffer/convert/depth.h"
#include "gbuffer/needs.h"
#include "gbuffer/parts/metadata.h"
#include "gbuffer/select/matte.h"

/* The pixel of a Mix, and the one whose material it has taken. */
typedef struct {
    int32_t pixel, source;
} MixPlace;

typedef struct {
    Framing framing;
    Camera camera;
    DepthError depth_error;
    double median_depth;
    double depth_shift; /* by which an orthographic camera was moved back from its origin */
    int face_side;      /* where the passes hold a panorama's faces side by side, each with the camera's lens; else 0 */
    /* NULL where absent. Depths are canonical (depth.h), normals too (normals.h), colours are linear premultiplied
     * RGBA, and the rest are one float from 0 to 1. Smoothness becomes roughness, and position becomes depth. Light
     * passes are as light_passes.h leaves them. */
    float *passes[PASS_COUNT];
    Window environment;
    Primaries primaries; /* of all its colours */
    Metadata metadata;
    Matte *mattes;
    int matte_count;
    /* Pixels that two surfaces share. `mix_places` is 0 for any other, and else one more than the place in `mixes`.
     * Both are NULL where there are none. */
    Mix *mixes; /* without their amounts */
    MixPlace *mix_pixels;
    int32_t *mix_places;
    size_t mix_count;
    PixelBlur *blur; /* NULL for a sharp frame */
    float widest_blur;
    Optics optics;
} GBuffer;

/* What to read, and how. Of the parameters, only those that a view has too count. */
typedef struct {
    const Upload *upload;
    const Params *params;
    Needs needs;
    const ImageLimits *limits;
} Reading;

/* All memory comes from `pool`. */
bool gbuffer_read(GBuffer *gbuffer, const Reading *reading, Pool *pool, Report *report, Problem *problem);

/* One frame on one device, from the canonical G-buffer to the pixels of each output. */
#pragma once

#include "render/frame.h"

typedef struct {
    double prepare, trace, shade;
} RenderTimes;

typedef struct {
    uint64_t outcomes[OUTCOME_NO_RAY], steps;
    unsigned most_steps;
    RenderTimes ms;
} RenderStats;

typedef struct {
    /* Set by the caller. */
    Compute *compute;
    const GBuffer *gbuffer;
    const Params *params;
    Report *report;
    void (*on_progress)(double share);

    /* What kernels are told. */
    Frame frame;
    Frame second_layer; /* without depths where there is none */
    Frame casting;      /* where rays start: the frame, or for refraction its transparent surface */
    TraceSettings trace;
    Material material;
    Shading shading;
    Environment sky;
    Backdrop backdrop;
    _Alignas(128) Plane found_planes[MAX_PLANES];
    cl_mem sky_image, sky_levels, planes, tints, bodies;

    /* Results. `hits` and `path` exist only where an output needs them. */
    cl_mem radiance, guides, hits, path;
    RenderStats stats;
} Render;

/* The stages, in order. Their buffers belong to the compute job, which the caller begins and ends. */
bool render_prepare(Render *render, Problem *problem);
bool render_trace(Render *render, Problem *problem);
bool render_filter(Render *render, Problem *problem);

/* An output's pixels in the request's format: the display window for PNG, the data window for EXR. */
typedef struct {
    cl_mem buffer; /* drop it when done */
    const void *pixels;
    int width, height, bits;
    bool is_picture;
} Developed;

bool render_develop(Render *render, int output, Developed *developed, Problem *problem);

/* The probed pixel's ray. The caller owns it. */
json_t *render_path(Render *render);

extern const char *const outcome_names[];

static inline size_t render_frame_bytes(const Render *render, size_t per_pixel)
{
    return window_pixels(render->gbuffer->framing.data) * per_pixel;
}

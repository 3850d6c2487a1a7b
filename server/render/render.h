/* One frame on one device, from the canonical G-buffer to the pixels of each output. */
#pragma once

#include "gbuffer/select/selection.h"
#include "gbuffer/views/view.h"
#include "render/frame.h"
#include "render/tones.h"

typedef struct {
    double prepare, trace, shade;
} RenderTimes;

typedef struct {
    uint64_t outcomes[OUTCOME_NO_RAY], steps, light_rays, view_hits[MAX_VIEWS];
    unsigned most_steps;
    RenderTimes ms;
} RenderStats;

typedef struct {
    Environment settings;
    cl_mem image, levels, densities;
    float *texels; /* the lat-long map on the host, where lights are to be found in it */
    Mat3 from_camera;
} Sky;

#define SKY_ARGS(sky)                                                                              \
    ARG(sky_settings, (sky).settings), ARG(sky_image, (sky).image), ARG(sky_levels, (sky).levels), \
        ARG(sky_densities, (sky).densities)

typedef struct {
    Backdrop backdrop;
    cl_mem planes, tints, bodies;
} Fill;

#define FILL_ARGS(fill)                                                                                  \
    ARG(fill_backdrop, (fill).backdrop), ARG(fill_planes, (fill).planes), ARG(fill_tints, (fill).tints), \
        ARG(fill_bodies, (fill).bodies)

typedef struct {
    cl_mem clusters, points;
    int cluster_count;
} Lights;

/* One gathering of light for every pixel. The composite has its own, since it weights rays by Fresnel and may use the
 * frame's sky, where `reflection` does neither. */
typedef struct {
    Material material;
    Sky sky;
    Lights lights;
    int samples; /* for each rough pixel; 0 where each gets as many as it needs */
    cl_mem radiance, guides;
} Study;

typedef struct {
    /* Set by the caller. */
    Compute *compute;
    Pool *pool;
    const GBuffer *gbuffer;
    const Selection *selection;
    const View *views;
    int view_count;
    const Params *params;
    Report *report;
    void (*on_progress)(double share);

    /* What kernels are told. */
    Frame frames[MAX_SOURCES]; /* by source; one that is absent has no depths */
    cl_mem origins; /* the normals where rays start: the frame's, or for refraction the transparent surface's */
    TraceSettings trace;
    Material material;
    Shading shading;
    Tones tones;
    Mat3 upright; /* from camera space to one with y up */
    Fill fill;
    cl_mem lobe_table;

    /* Results. Each exists only where an output needs it. */
    Study light, composite;
    cl_mem hits, path;
    cl_mem mirror_hits; /* for viewpoints */
    RenderStats stats;
    int stages_done, stage_count; /* for progress */
} Render;

/* The stages, in order. Their buffers belong to the compute job, which the caller begins and ends. */
bool render_prepare(Render *render, Problem *problem);
bool render_trace(Render *render, Problem *problem);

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

/* Where panoramas would see the most of the lost rays. The caller owns it. NULL on failure. */
json_t *render_viewpoints(Render *render, Problem *problem);

extern const char *const outcome_names[];

/* The main frame with the surfaces on which rays start. */
static inline Frame render_casting_frame(const Render *render)
{
    Frame frame = render->frames[SOURCE_MAIN];
    frame.surfaces = render->origins;
    return frame;
}

static inline cl_mem render_new_image(const Render *render)
{
    return compute_buffer(render->compute, frame_pixels(render->frames) * sizeof(cl_float4));
}

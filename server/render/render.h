/* One frame on one device, from the canonical G-buffer to the pixels of each output. */
#pragma once

#include "gbuffer/select/selection.h"
#include "gbuffer/views/view.h"
#include "params/effects.h"
#include "render/frame.h"
#include "render/memo.h"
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
    cl_mem image, levels, pdfs;
    float *texels; /* the lat-long map on the host, where lights are to be found in it */
    Mat3 from_camera;
    bool is_for_composite; /* `reflection` leaves it transparent */
} Sky;

#define SKY_ARGS(sky)                                                                              \
    ARG(sky_settings, (sky).settings), ARG(sky_image, (sky).image), ARG(sky_levels, (sky).levels), \
        ARG(sky_pdfs, (sky).pdfs)

typedef struct {
    Backdrop backdrop;
    cl_mem planes, tints, bodies, repeats;
} Fill;

#define FILL_ARGS(fill)                                                                                  \
    ARG(fill_backdrop, (fill).backdrop), ARG(fill_planes, (fill).planes), ARG(fill_tints, (fill).tints), \
        ARG(fill_bodies, (fill).bodies), ARG(fill_repeats, (fill).repeats)

typedef struct {
    cl_mem clusters, points;
    int count;
    cl_mem lamps;
    int lamp_count;
    float faintest_lamp;
} Lights;

#define LAMP_ARGS(lights) \
    ARG(lamp_list, (lights).lamps), ARG(lamp_count, (lights).lamp_count), ARG(lamp_faintest, (lights).faintest_lamp)

#define LIGHT_ARGS(lights) \
    ARG(light_clusters, (lights).clusters), ARG(light_count, (lights).count), ARG(light_points, (lights).points)

/* Where samples are added up. The composite has a film of its own, since it weights them by Fresnel and may use the
 * frame's sky, where `reflection` does neither. */
typedef struct {
    Integrator integrator;
    Frame frame; /* the main one, as its rays find it */
    Fill fill;
    int bounces;
    cl_mem radiance, guides; /* NULL where no output needs the film */
} Film;

enum { FILM_PLAIN, FILM_COMPOSITE, FILM_COUNT };

/* One lobe of one surface, over the whole picture. Its rays are cast once, for all its films. */
typedef struct {
    Integrator integrator;
    Frame casting; /* the main frame, with the surfaces on which the rays start */
    int samples;   /* for each rough pixel; 0 where each gets as many as it needs */
    bool keeps_hits;
    Film films[FILM_COUNT];
} Integral;

/* What is made of a finished frame's light passes; see kernels/gloss. All is NULL where its gloss stays. */
typedef struct {
    cl_mem known_roughness, direct, indirect, measured, diffuse_shares, corrections;
    float fitted_roughness; /* of the largest changed object; negative where it is not known */
    cl_mem fitted_lamps;
    int fitted_lamp_count;
} OldGloss;

typedef struct {
    /* Set by the caller. */
    Compute *compute;
    Pool *pool;
    const GBuffer *gbuffer;
    const Selection *selection;
    const View *views;
    int view_count;
    const Params *params;
    json_t *settings; /* from which those were read */
    Memos *memos;     /* a kept frame's; else NULL */
    Report *report;
    void (*on_progress)(double share);

    /* What kernels are told. */
    Frame frames[MAX_SOURCES]; /* by source; one that is absent has no depths */
    Effect effect;
    bool is_draft; /* of the coarse frame; see draft.c */
    TraceSettings trace;
    Shading shading;
    Tones tones;
    Mat3 upright; /* from camera space to one with y up */
    Fill fill;
    Sky sky;
    Lights lights;
    OldGloss gloss;
    Integral old_lobe; /* cast from the main frame with the old roughness and no looks */
    cl_mem lobe_table;

    /* Results. Each exists only where an output needs it. */
    Integral layers[LAYER_COUNT];
    cl_mem hits, path;
    cl_mem kept, added; /* the composite's terms, for a blurred frame */
    RenderStats stats;
    int stages_done, stage_count; /* for progress */
} Render;

/* The stages, in order. Their buffers belong to the compute job, which the caller begins and ends. */
bool render_check(const Render *render, Problem *problem);
bool render_prepare(Render *render, Problem *problem);
bool render_trace(Render *render, Problem *problem);

/* Takes the place of the last two, for a request that is one. Only pictures have drafts. */
bool render_is_draft(const Params *params);
bool render_draft(Render *render, Problem *problem);

/* The first step of render_prepare: the surfaces from which rays start. */
void render_prepare_surfaces(Render *render);

/* An output's pixels in the request's format: the data window for EXR, and else the display window. */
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

/* Whether any of the effect's lobes has a width. */
static inline bool render_scatters(const Render *render)
{
    bool scatters = false;
    for (int layer = 0; layer < LAYER_COUNT; layer++)
        scatters |= render->layers[layer].integrator.scatters;
    return scatters;
}

static inline cl_mem render_new_image(const Render *render)
{
    return compute_buffer(render->compute, frame_pixels(render->frames) * sizeof(cl_float4));
}

/* Launches a kernel of the core over the pixels of a frame, which it takes as `frame`. */
#define LAUNCH_OVER(render, kernel, of, ...)                                                                       \
    LAUNCH((render)->compute, CORE, kernel, compute_packets((render)->compute, (of).lens.width), (of).lens.height, \
           FRAME_ARGS(frame, of), __VA_ARGS__)

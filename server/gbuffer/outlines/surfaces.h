/* Whether two pixels of a canonical G-buffer show one surface. */
#pragma once

#include "gbuffer/gbuffer.h"

typedef struct {
    const float *depths, *normals, *colors, *mask;
    const PixelBlur *blur;
    const Lens *lens;
    DepthError error;
    long width, height;
} Surfaces;

static inline Surfaces surfaces_of(const GBuffer *frame, const float *mask)
{
    return (Surfaces){.depths = frame->passes[PASS_DEPTH],
                      .normals = frame->passes[PASS_NORMAL],
                      .colors = frame->passes[PASS_COLOR],
                      .mask = mask,
                      .blur = frame->blur,
                      .lens = &frame->camera.lens,
                      .error = frame->depth_error,
                      .width = frame->framing.data.width,
                      .height = frame->framing.data.height};
}

/* The two surfaces of a shared pixel. */
typedef struct {
    long proxies[2];
    float coverage; /* of the first */
} Sides;

static inline bool surface_is_sky(const Surfaces *frame, long pixel)
{
    return !(frame->depths[pixel] < SKY_DEPTH);
}

static inline Vec3 surface_point(const Surfaces *frame, long pixel)
{
    long row = (uint32_t)pixel / (uint32_t)frame->width; /* many CPUs take twice as long over 64 bits */
    return lens_unproject(frame->lens, (double)(pixel - row * frame->width) + 0.5, (double)row + 0.5,
                          frame->depths[pixel]);
}

/* The unit direction in which the camera sees a pixel. */
static inline Vec3 surface_sight(const Surfaces *frame, long pixel)
{
    return frame->lens->orthographic ? (Vec3){0, 0, -1} : vec3_unit(surface_point(frame, pixel));
}

/* How far a pixel lies from another's tangent plane, in pixel footprints beyond the depth's error. */
static inline double surface_gap(const Surfaces *frame, long pixel, long other)
{
    if (surface_is_sky(frame, pixel) || surface_is_sky(frame, other))
        return surface_is_sky(frame, pixel) && surface_is_sky(frame, other) ? 0 : INFINITY;
    double depth = frame->depths[other];
    double gap = vec3_dot(vec3_sub(surface_point(frame, pixel), surface_point(frame, other)),
                          vec3_load(frame->normals + 4 * other));
    return fmax(fabs(gap) - depth_error_at(&frame->error, depth), 0) / lens_footprint(frame->lens, depth);
}

/* Proxies are up to three pixels away, so even across a right-angled crease a smaller gap is no silhouette. */
#define SILHOUETTE_GAP 3.0

/* Where a sample starts, and the lobe there. */
#pragma once

#include "foundations/noise.cl"
#include "foundations/records.cl"
#include "shading/footprint.cl"

/* Further samples are spread over a square this many pixels wide. With the pixels that their rays read, that gives
 * the spread of a renderer's usual filter, 1.5 pixels of Blackman-Harris. */
#define SAMPLE_SPREAD 1.2f

/* A neighbour is the same surface if its normal is within 25 degrees, and it lies within two footprints of the plane.
 */
#define NEIGHBOUR_COSINE 0.9f
#define NEIGHBOUR_FOOTPRINTS 2.0f

/* A lobe that spans this many pixels at full reach starts with one ray for each 2x2 block. */
#define SPARSE_BLUR 16.0f

typedef struct {
    Ray ray; /* without its direction */
    Lobe lobe;
    PixelMaterial own;
    Int sample; /* as draw() takes it */
    Mask live;
    Mask is_planned; /* not where a sparse round passes the pixel over */
} Origin;

/* A transparent surface counts only where it lies before the frame. */
INLINE Mask casts_rays(const Frame *frame, const Integrator *integrator, Int index, Quad surface,
                       const PixelMaterial *own)
{
    Mask casts = (vector_dot(vector_of(surface), vector_of(surface)) > 0.5f) & (own->mask > 0.0f);
    return integrator->on_interface ? casts & (surface.w < fetch(frame->depths, index)) : casts;
}

/* A cone follows the lobe's middle alone. */
INLINE Lobe sampled_lobe(const Integrator *integrator, const PixelMaterial *own, Vector normal, Vector sight)
{
    Lobe lobe = lobe_of(integrator->lobe, own, normal, sight);
    lobe.alpha = integrator->cone ? (Float)0.0f : lobe.alpha;
    return lobe;
}

INLINE Mask starts_sparse(const FrameLens *lens, const Integrator *integrator, const Lobe *lobe)
{
    return everywhere(integrator->adapts) & (lobe_blur_alpha(lobe) * angular_focal(lens) > SPARSE_BLUR);
}

/* The change of normal and nearness from a pixel to a neighbour, or zero where that is another surface. */
INLINE Quad change_towards(const Frame *frame, Quad own, Float x, Float y, Float dx, Float dy, Mask *alike)
{
    const FrameLens *lens = &frame->lens;
    Quad other = fetch_block(frame->surfaces, pixel_index(lens, x + dx, y + dy));
    Vector offset = vector_between(point_at(lens, x, y, own.w), point_at(lens, x + dx, y + dy, other.w));
    *alike = in_frame(lens, x + dx, y + dy) & (vector_dot(vector_of(own), vector_of(other)) > NEIGHBOUR_COSINE) &
             (absf(vector_dot(offset, vector_of(own))) <
              NEIGHBOUR_FOOTPRINTS * footprint_at(lens, own.w) + depth_error_at(lens, own.w));
    return quad_pick(*alike,
                     quad_of(vector_between(vector_of(own), vector_of(other)),
                             nearness_of(lens, other.w) - nearness_of(lens, own.w)),
                     quad_all(0.0f));
}

/* The same, but at a rim the normal goes on turning as it did on the way there. The origin then stays where it is. */
INLINE Quad change_along(const Frame *frame, Quad own, const Ray *ray, Float dx, Float dy, Mask *goes_on)
{
    Quad change = change_towards(frame, own, ray->x, ray->y, dx, dy, goes_on);
    if (!any_lane(!*goes_on))
        return change;
    Mask unused;
    return quad_pick(
        *goes_on, change,
        quad_of(vector_scale(vector_of(change_towards(frame, own, ray->x, ray->y, -dx, -dy, &unused)), -1.0f), 0.0f));
}

/* Moves a ray's origin within its pixel, and the surface with it, along the axes on which the surface goes on. */
INLINE void move_within_pixel(const Frame *frame, Ray *ray, Quad *surface, Sample place, Mask wanted)
{
    Float dx = (place.u - 0.5f) * SAMPLE_SPREAD, dy = (place.v - 0.5f) * SAMPLE_SPREAD;
    Mask along_x, along_y;
    Quad across = change_along(frame, *surface, ray, dx < 0.0f ? -1.0f : 1.0f, 0.0f, &along_x),
         down = change_along(frame, *surface, ray, 0.0f, dy < 0.0f ? -1.0f : 1.0f, &along_y);
    Quad moved =
        quad_add(quad_add(quad_of(vector_of(*surface), nearness_of(&frame->lens, surface->w)), across, absf(dx)), down,
                 absf(dy));
    *surface =
        quad_pick(wanted, quad_of(vector_normalize(vector_of(moved)), nearness_of(&frame->lens, moved.w)), *surface);
    ray->x += wanted & along_x ? dx : 0.0f;
    ray->y += wanted & along_y ? dy : 0.0f;
}

/* The angle between the mirror rays of neighbouring pixels. */
INLINE Float pixel_sweep(const Frame *frame, const Pixels *pixels)
{
    Quad surface = fetch_block(frame->surfaces, pixels->index);
    Float x = to_float(pixels->x) + 0.5f, y = to_float(pixels->y) + 0.5f;
    Mask unused;
    Vector across = vector_of(change_towards(frame, surface, x, y, 1.0f, 0.0f, &unused)),
           down = vector_of(change_towards(frame, surface, x, y, 0.0f, 1.0f, &unused));
    return 1.0f / angular_focal(&frame->lens) +
           2.0f * sqrt_lanes(maxf(vector_dot(across, across), vector_dot(down, down)));
}

/* A pixel's first sample starts at its centre, and so do all of a lobe that is far wider than a pixel. */
INLINE Origin origin_of(const Frame *frame, const Integrator *integrator, const Pixels *pixels)
{
    Quad surface = fetch_block(frame->surfaces, pixels->index);
    Origin origin = {{to_float(pixels->x) + 0.5f, to_float(pixels->y) + 0.5f},
                     .own = material_at(frame, pixels->index)};
    origin.live = pixels->inside & casts_rays(frame, integrator, pixels->index, surface, &origin.own);
    Mask moves = origin.live & (pixels->sample > 0) & everywhere(integrator->jitters) &
                 (origin.own.alpha * angular_focal(&frame->lens) <= SPARSE_BLUR);
    if (any_lane(moves))
        move_within_pixel(frame, &origin.ray, &surface,
                          draw(pixels->x, pixels->y, pixels->sample, integrator->seed, DRAW_POSITION), moves);
    origin.ray.depth = surface.w;
    origin.lobe =
        sampled_lobe(integrator, &origin.own, vector_of(surface), sight_at(&frame->lens, origin.ray.x, origin.ray.y));
    Mask sparse = (pixels->sample == 0) & starts_sparse(&frame->lens, integrator, &origin.lobe),
         leads_block = ((pixels->x | pixels->y) & 1) == 0;
    origin.sample = sparse & leads_block ? (Int)BLOCK_SAMPLE : pixels->sample;
    origin.is_planned = !sparse | leads_block;
    return origin;
}

INLINE LobeSample sample_origin(const Integrator *integrator, const Origin *origin, const Pixels *pixels)
{
    Sample sample = {0.0f, 0.0f};
    if (integrator->scatters)
        sample = draw(pixels->x, pixels->y, origin->sample, integrator->seed, DRAW_LOBE);
    return lobe_sample(&origin->lobe, sample.u, sample.v);
}

/* Only reflection loses enough to its own facets for that to be tabled. */
INLINE LobeMeans means_at(global const float4 *lobe_table, const Origin *origin)
{
    return lobe_means(origin->lobe.type == LOBE_REFLECTION ? lobe_table : 0,
                      saturate(-vector_dot(origin->lobe.normal, origin->lobe.sight)), origin->own.roughness);
}

/* How much a facet counts in the composite: its reflectance over the lobe's mean. */
INLINE Float fresnel_weight(const Integrator *integrator, const Origin *origin, LobeMeans means, Float facet_cosine)
{
    if (!integrator->composes || origin->lobe.type != LOBE_REFLECTION)
        return 1.0f;
    Float own = vector_max(respond(&origin->own, (LobeMeans){facet_cosine, 1.0f}).reflected),
          mean = vector_max(respond(&origin->own, (LobeMeans){means.cosine, 1.0f}).reflected);
    return (own + 1e-6f) / (mean + 1e-6f);
}

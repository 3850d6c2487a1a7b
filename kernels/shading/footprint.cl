/* How far the filter may spread a pixel's light, which also says how few rays the pixel needs. */
#pragma once

#include "bsdf/material.cl"

/* The core of a GGX lobe is about a Gaussian of this many alphas in its facets, and of twice that in its rays. */
#define LOBE_CORE 0.6f

/* No lobe is filtered as if it were wider than this, or contacts would be lost. */
#define WIDEST_ALPHA 0.25f

/* Normals that differ by less than this many radians are alike at any roughness; half floats have that error. */
#define NORMAL_NOISE 0.003f

/* A curved surface has few pixels within a lobe, so it is allowed this much more blur than a flat one. */
#define NORMAL_GAIN 1.8f

/* Diffuse light changes little over this angle. */
#define DIFFUSE_NORMAL_TOLERANCE 0.25f

/* The filter knows a lobe by the root of its lobe_blur_alpha(), and calls that its roughness. */
INLINE Float filtered_alpha(Float roughness)
{
    return minf(square(roughness), WIDEST_ALPHA);
}

/* Pixels for each radian. */
INLINE float angular_focal(const FrameLens *lens)
{
    return lens->orthographic ? lens->focal_x * lens->median_depth : lens->focal_x;
}

/* A ray's length over the whole way from the camera: the share of its turn that shows on screen. */
INLINE Float reach_of(const FrameLens *lens, Float length, Float depth)
{
    return length / (length + (lens->orthographic ? (Float)lens->median_depth : depth));
}

typedef struct {
    Float x, y;
} Variances;

/* Of the blur that a lobe makes on screen, in squared pixels. Across the plane of incidence a lobe is narrower by the
 * cosine, which is why wet roads have streaks. */
INLINE Variances lobe_blur(const FrameLens *lens, const Integrator *integrator, Vector normal, Vector sight,
                           Float alpha, Float reach)
{
    Float along = square(2.0f * LOBE_CORE * alpha * reach * angular_focal(lens));
    if (integrator->lobe != LOBE_REFLECTION)
        return (Variances){along, along};
    Float cosine = vector_dot(normal, sight), tilt_x = square(normal.x - cosine * sight.x),
          tilt_y = square(normal.y - cosine * sight.y);
    Float cosine2 = cosine * cosine, upright = tilt_y / maxf(tilt_x + tilt_y, 1e-12f);
    return (Variances){along * lerp(1.0f, cosine2, upright), along * lerp(cosine2, 1.0f, upright)};
}

/* The squared change of normal that turns a pixel's rays as far as the filter may blur them. */
INLINE Float normal_tolerance(const Integrator *integrator, Float alpha)
{
    return square(integrator->lobe == LOBE_DIFFUSE
                      ? (Float)DIFFUSE_NORMAL_TOLERANCE
                      : maxf(NORMAL_GAIN * integrator->filter_share * LOBE_CORE * alpha, NORMAL_NOISE));
}

/* What a pixel asks of the neighbours that it takes light from. */
typedef struct {
    Vector normal, point;
    Float roughness;
    Float per_turn, per_height, per_roughness; /* one over the squares of what it tolerates */
} Likeness;

/* Shading normals are bumped, so a true neighbour may leave the pixel's plane by this slope. */
#define BUMP_SLOPE 0.3f

/* Lobes are alike within this share of their roughness, and this much more. */
#define ROUGHNESS_SHARE 0.2f
#define ROUGHNESS_SLACK 0.01f

INLINE Likeness likeness_for(const FrameLens *lens, const Integrator *integrator, Quad surface, Float x, Float y,
                             Float roughness, float pixels_apart)
{
    Float slack = (1.0f + BUMP_SLOPE * pixels_apart) * footprint_at(lens, surface.w) + depth_error_at(lens, surface.w);
    return (Likeness){vector_of(surface),
                      point_at(lens, x, y, surface.w),
                      roughness,
                      0.5f / normal_tolerance(integrator, filtered_alpha(roughness)),
                      1.0f / maxf(square(slack), 1e-37f),
                      1.0f / square(ROUGHNESS_SHARE * roughness + ROUGHNESS_SLACK)};
}

/* 1 for a neighbour on the same plane with the same lobe, falling to 0. */
INLINE Float likeness_of(const FrameLens *lens, const Likeness *own, Quad surface, Float x, Float y, Float roughness)
{
    Vector turn = vector_between(own->normal, vector_of(surface));
    Float height = vector_dot(vector_between(own->point, point_at(lens, x, y, surface.w)), own->normal);
    return falloff(minf(vector_dot(turn, turn) * own->per_turn + square(height) * own->per_height +
                            square(roughness - own->roughness) * own->per_roughness,
                        4.0f));
}

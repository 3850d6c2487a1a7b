/* Lights that are pixels: the brightest of a frame, and those of the environment. The host gathers them in clusters,
 * and draws each cluster's points in proportion to their pdf. */
#pragma once

#include "bsdf/microfacet.cl"

/* A light's own surface may lie this many of its pixels, and this share of the way, before or behind its point. */
#define LIGHT_SLACK_FOOTPRINTS 4.0f
#define LIGHT_SLACK_SHARE 0.01f

typedef struct {
    Vector direction;
    Vector weight;      /* radiance over the pdf */
    Float pdf;          /* as MIS compares it */
    Float reach, clear; /* as RAY_REACH and RAY_CLEAR */
    Float source;
} LightSample;

/* A LightPoint, in lanes. */
typedef struct {
    Quad place, facing, power;
} EmitterPoint;

/* For each steradian, from `area_pdf`. Any weights that add up to 1 are right, so the cosine and the chance of choosing
 * the cluster are left out, and a lobe's ray need not find them. */
INLINE Float emitter_pdf(Float area_pdf, Float distance2)
{
    return area_pdf * distance2;
}

/* Veach's power heuristic, for the strategy whose pdf is `own`. */
INLINE Float mis_weight(Float own, Float other)
{
    Float ratio2 = square(minf(own / maxf(other, 1e-18f), 1e9f));
    return ratio2 / (1.0f + ratio2);
}

/* The environment's points lie so far off that their distance is the same from anywhere. */
INLINE LightSample environment_sample(const EmitterPoint *point, Vector from)
{
    Vector offset = vector_between(from, vector_of(point->place));
    Float distance2 = maxf(vector_dot(offset, offset), square(point->power.w));
    return (LightSample){vector_normalize(offset),
                         vector_scale(vector_of(point->power), 1.0f / distance2),
                         emitter_pdf(point->place.w, distance2),
                         SKY_DEPTH,
                         SKY_DEPTH,
                         SOURCE_SKY};
}

/* Only the side that its camera saw shines. */
INLINE LightSample surface_sample(const EmitterPoint *point, Vector from)
{
    LightSample sample = environment_sample(point, from);
    Float distance = maxf(vector_dot(vector_between(from, vector_of(point->place)), sample.direction), point->power.w),
          slack = LIGHT_SLACK_FOOTPRINTS * point->power.w + LIGHT_SLACK_SHARE * distance;
    sample.weight = vector_scale(sample.weight, maxf(-vector_dot(vector_of(point->facing), sample.direction), 0.0f));
    sample.reach = distance + slack;
    sample.clear = distance - slack;
    sample.source = point->facing.w;
    return sample;
}

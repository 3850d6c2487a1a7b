/* Choosing a light for a shading point, and sampling it by its type. */
#pragma once

#include "bsdf/lobe.cl"
#include "foundations/noise.cl"
#include "lights/emitter.cl"

#define LIGHT_PARAMETERS global const LightCluster *light_clusters, int light_count, global const float4 *light_points
#define LIGHTS_OF_PARAMETERS ((Lights){light_clusters, light_count, light_points})

typedef struct {
    global const LightCluster *clusters;
    int count;
    global const float4 *points;
} Lights;

/* About how much of a cluster's light the lobe would bring. It must not be 0 where that is not. */
INLINE Float importance_of(global const LightCluster *cluster, const Lobe *lobe, Float scale, Vector from)
{
    Vector offset = vector_between(from, vector_from(cluster->centre));
    Float distance2 = maxf(vector_dot(offset, offset), 1e-30f),
          nearness2 = rough_inverse(distance2 + square(cluster->radius));
    /* One of Newton's steps, since a narrow lobe needs a true direction. */
    Float per_distance = rough_inverse_root(distance2);
    Vector direction = vector_scale(offset, per_distance * (1.5f - 0.5f * (distance2 * per_distance) * per_distance));
    Float pdf = lobe_rough_pdf(lobe, scale, direction, square(cluster->radius) * nearness2);
    Float shine = maxf(-vector_dot(vector_from(cluster->facing), direction), 0.0f) + cluster->evenness;
    /* The last factor is the MIS weight that its samples would get. */
    return cluster->power * nearness2 * shine * pdf * rough_inverse(1.0f + square(pdf * cluster->area * nearness2));
}

typedef struct {
    Int cluster, type;
    Float chance, total; /* of choosing it, and the importance of all together */
} LightChoice;

INLINE LightChoice choose_light(const Lights *lights, const Lobe *lobe, Vector from, Float u)
{
    Float scale = lobe_pdf_scale(lobe), importances[MAX_LIGHT_CLUSTERS];
    LightChoice choice = {0, 0, 0.0f, 0.0f};
    for (int i = 0; i < lights->count; i++)
        choice.total += importances[i] = importance_of(&lights->clusters[i], lobe, scale, from);
    Float place = u * choice.total, before = 0.0f;
    for (int i = 0; i < lights->count; i++) {
        Mask takes = before <= place;
        choice.cluster = takes ? i : choice.cluster;
        choice.type = takes ? lights->clusters[i].type : choice.type;
        choice.chance = takes ? importances[i] : choice.chance;
        before += importances[i];
    }
    choice.chance /= maxf(choice.total, 1e-37f);
    return choice;
}

INLINE LightSample light_sample_pick(Mask mask, LightSample a, LightSample b)
{
    return (LightSample){vector_pick(mask, a.direction, b.direction),
                         vector_pick(mask, a.weight, b.weight),
                         mask ? a.pdf : b.pdf,
                         mask ? a.reach : b.reach,
                         mask ? a.clear : b.clear,
                         mask ? a.source : b.source};
}

INLINE LightSample light_sample(const Lights *lights, const LightChoice *choice, Vector from, Float u)
{
    Int record = 3 * (choice->cluster * LIGHT_POINTS + to_int(u * LIGHT_POINTS));
    EmitterPoint point = {fetch_quad(lights->points, record), fetch_quad(lights->points, record + 1),
                          fetch_quad(lights->points, record + 2)};
    return light_sample_pick(choice->type == LIGHT_ENVIRONMENT, environment_sample(&point, from),
                             surface_sample(&point, from));
}

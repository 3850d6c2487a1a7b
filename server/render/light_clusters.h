/* Bright pixels in groups, so that a kernel can weigh every group and then choose a point of one. */
#pragma once

#include "base/linalg.h"
#include "base/pool.h"
#include "shared.h"

/* One bright pixel, in the main camera's space. */
typedef struct {
    float position[3], facing[3]; /* as in LightPoint */
    const float *color;
    /* Its tone beyond the level at which lights begin. It is sampled by that, and MIS sees its pdf scaled by that share
     * of its tone. So as it crosses the level its weight
     * grows from 0, and nothing pops. */
    float excess;
    float area; /* as its camera sees it */
    float *pdf; /* where its pdf is to be written */
    int source;
} Emitter;

typedef struct {
    _Alignas(128) LightCluster clusters[MAX_LIGHT_CLUSTERS];
    _Alignas(128) LightPoint points[MAX_LIGHT_CLUSTERS][LIGHT_POINTS];
    int count;
} LightClusters;

/* Reorders the emitters. Those of the sky must come last. `scale` is a typical distance in the scene. */
void light_clusters_make(LightClusters *made, Emitter *emitters, size_t count, double scale, Pool *pool);

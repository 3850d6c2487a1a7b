/* Clusters are split at their middle, across their longest side, the largest and brightest first. */
#include "render/light_clusters.h"

#include "render/tones.h"

#include <string.h>

/* A cluster may shine this much in any direction, so that none that reaches a pixel is ruled out. */
#define LEAST_EVENNESS 0.05

typedef struct {
    Emitter *first;
    size_t count;
    double power, area, urgency;
    Vec3 centre, variance, facing;
} Group;

static double power_of(const Emitter *emitter)
{
    return (double)emitter->excess * emitter->area;
}

/* Places count by the root of their radiance, so that a sign beside a lamp gets a cluster of its own. */
static Group group_of(Emitter *first, size_t count, double scale)
{
    Group group = {.first = first, .count = count};
    Vec3 origin = vec3_load(first->position);
    double weights = 0, squares = 0, footprints = 0;
    for (const Emitter *emitter = first; emitter < first + count; emitter++) {
        double power = power_of(emitter), weight = sqrtf(emitter->excess) * emitter->area;
        Vec3 at = vec3_sub(vec3_load(emitter->position), origin);
        group.power += power;
        squares += power * emitter->excess;
        weights += weight;
        footprints += weight * emitter->area;
        group.centre = vec3_add(group.centre, vec3_scale(at, weight));
        group.variance = vec3_add(group.variance, vec3_scale((Vec3){at.x * at.x, at.y * at.y, at.z * at.z}, weight));
        group.facing = vec3_add(group.facing, vec3_scale(vec3_load(emitter->facing), power));
    }
    Vec3 mean = vec3_scale(group.centre, 1 / weights);
    group.variance =
        vec3_sub(vec3_scale(group.variance, 1 / weights), (Vec3){mean.x * mean.x, mean.y * mean.y, mean.z * mean.z});
    group.centre = vec3_add(mean, origin);
    group.facing = vec3_scale(group.facing, 1 / group.power);
    group.area = group.power * group.power / squares;
    double spread2 = group.variance.x + group.variance.y + group.variance.z,
           distance2 = vec3_dot(group.centre, group.centre) + scale * scale;
    group.urgency = spread2 > footprints / weights ? sqrt(sqrt(group.power / distance2) * spread2 / distance2) : 0;
    return group;
}

/* Keeps the order within each half, in which neighbours follow each other. Returns the size of the first. */
static size_t split(const Group *group, Emitter *spare)
{
    Vec3 v = group->variance;
    int axis = v.x >= v.y && v.x >= v.z ? 0 : v.y >= v.z ? 1 : 2;
    double middle = axis == 0 ? group->centre.x : axis == 1 ? group->centre.y : group->centre.z;
    size_t below = 0, above = 0;
    for (const Emitter *emitter = group->first; emitter < group->first + group->count; emitter++)
        *(emitter->position[axis] < middle ? &group->first[below++] : &spare[above++]) = *emitter;
    memcpy(group->first + below, spare, above * sizeof *spare);
    return below;
}

/* The place is moved within its pixel, or a lamp of one pixel would be a point. */
static LightPoint point_of(const Emitter *emitter, const Group *group, int number)
{
    LightPoint point = {.pdf = *emitter->pdf, .source = (float)emitter->source, .size = sqrtf(emitter->area)};
    Vec3 place = vec3_load(emitter->position), facing = vec3_load(emitter->facing),
         normal = vec3_unit(emitter->source == SOURCE_SKY ? place : facing);
    Vec3 across = vec3_unit(vec3_cross(normal, fabs(normal.y) < 0.9 ? (Vec3){0, 1, 0} : (Vec3){1, 0, 0})),
         down = vec3_cross(normal, across);
    /* Roberts' R2 sequence. */
    double u = fmod(0.5 + 0.7548776662 * number, 1) - 0.5, v = fmod(0.5 + 0.5698402910 * number, 1) - 0.5;
    vec3_store(point.position,
               vec3_add(place, vec3_scale(vec3_add(vec3_scale(across, u), vec3_scale(down, v)), point.size)));
    vec3_store(point.facing, facing);
    vec3_store(point.power, vec3_scale(vec3_load(emitter->color), group->power / emitter->excess));
    return point;
}

static void describe(const Group *group, LightCluster *cluster, LightPoint *points)
{
    Vec3 v = group->variance;
    bool is_sky = group->first->source == SOURCE_SKY;
    /* A disc's radius is the root of twice its variance. */
    *cluster =
        (LightCluster){.type = is_sky ? LIGHT_ENVIRONMENT : LIGHT_SURFACE,
                       .radius = (float)sqrt(2 * fmax(v.x + v.y + v.z, 0) + group->area / M_PI / (double)group->count),
                       .evenness = is_sky ? 1 : (float)fmax(0.5 * (1 - vec3_length(group->facing)), LEAST_EVENNESS),
                       .power = (float)group->power,
                       .area = (float)group->area};
    vec3_store(cluster->centre, group->centre);
    vec3_store(cluster->facing, group->facing);
    for (const Emitter *emitter = group->first; emitter < group->first + group->count; emitter++)
        *emitter->pdf = (float)(emitter->excess / group->power) * emitter->excess / tone_of(emitter->color);
    const Emitter *emitter = group->first;
    double passed = power_of(emitter);
    for (int i = 0; i < LIGHT_POINTS; i++) {
        while (passed < (i + 0.5) / LIGHT_POINTS * group->power && emitter + 1 < group->first + group->count)
            passed += power_of(++emitter);
        points[i] = point_of(emitter, group, i);
    }
}

void light_clusters_make(LightClusters *made, Emitter *emitters, size_t count, double scale, Pool *pool)
{
    /* A cluster this much less urgent than the first is not worth splitting, and each one costs every ray. */
    const double worthwhile = 0.02;
    Group groups[MAX_LIGHT_CLUSTERS];
    Emitter *spare = pool_take(pool, count * sizeof *spare);
    size_t near = 0;
    while (near < count && emitters[near].source != SOURCE_SKY)
        near++;
    made->count = 0;
    if (near)
        groups[made->count++] = group_of(emitters, near, scale);
    if (count > near)
        groups[made->count++] = group_of(emitters + near, count - near, scale);
    for (double first_urgency = 0; made->count && made->count < MAX_LIGHT_CLUSTERS;) {
        Group *worst = groups;
        for (Group *group = groups; group < groups + made->count; group++)
            worst = group->urgency > worst->urgency ? group : worst;
        first_urgency = fmax(first_urgency, worst->urgency);
        if (!(worst->urgency > worthwhile * first_urgency))
            break;
        size_t below = split(worst, spare);
        worst->urgency = 0;
        if (below && below < worst->count) {
            groups[made->count++] = group_of(worst->first + below, worst->count - below, scale);
            *worst = group_of(worst->first, below, scale);
        }
    }
    for (int i = 0; i < made->count; i++)
        describe(&groups[i], &made->clusters[i], made->points[i]);
    pool_give_back(pool, spare);
}

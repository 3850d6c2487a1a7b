/* Rays that sample lights. A lobe's rays rarely find a small lamp, so each sample also sends a ray to a point on one,
 * and the two share the light by multiple importance sampling. */
#pragma once

#include "rays/origin.cl"
#include "shading/hit_color.cl"

/* A light's own surface may lie this many of its pixels, and this share of the way, before or behind its point. */
#define LIGHT_SLACK_FOOTPRINTS 4.0f
#define LIGHT_SLACK_SHARE 0.01f

/* A pixel that its camera saw edge-on may be at most this many times as large from elsewhere. */
#define MOST_UNFORESHORTENING 3.0f

/* lobe_density() for a reflection, without a division or a root: every ray asks it of every cluster. `scale` is the
 * part that no direction changes. The half vector is left unnormalised, and its length cancels. */
INLINE Float rough_reflected_density(const Lobe *lobe, Float scale, Vector direction, Float spread)
{
    Vector half_way = vector_between(lobe->sight, direction);
    Float length2 = maxf(vector_dot(half_way, half_way), 1e-6f), height = vector_dot(half_way, lobe->normal);
    Vector offset = vector_along(half_way, lobe->normal, -height);
    Float alpha2 = minf(square(lobe->alpha) + 0.5f * spread * rough_inverse_root(length2), 1.0f);
    return scale * alpha2 *
           square(length2 * rough_inverse(maxf(vector_dot(offset, offset) + alpha2 * square(height), 1e-15f)));
}

/* About how much of a cluster's light the ray would bring. It must not be 0 where that is not. */
INLINE Float importance_of(global const LightCluster *cluster, const Lobe *lobe, Float scale, Vector from)
{
    Vector offset = vector_between(from, vector_from(cluster->centre));
    Float distance2 = maxf(vector_dot(offset, offset), 1e-30f),
          nearness2 = rough_inverse(distance2 + square(cluster->radius));
    /* One of Newton's steps, since a narrow lobe needs a true direction. */
    Float per_distance = rough_inverse_root(distance2);
    Vector direction = vector_scale(offset, per_distance * (1.5f - 0.5f * (distance2 * per_distance) * per_distance));
    Float spread = square(cluster->radius) * nearness2;
    Float density = lobe->effect == EFFECT_REFLECTION ? rough_reflected_density(lobe, scale, direction, spread)
                                                      : lobe_density(lobe, direction, spread);
    Float shine = maxf(-vector_dot(vector_from(cluster->facing), direction), 0.0f) + cluster->evenness;

    return cluster->power * nearness2 * shine * density *
           rough_inverse(1.0f + square(density * cluster->area * nearness2));
}

typedef struct {
    Int cluster;
    Float chance, total;
} Choice;

/* Chooses in proportion to importance. */
INLINE Choice choose_cluster(global const LightCluster *clusters, int count, const Lobe *lobe, Vector from, Float u)
{
    Float facing = maxf(-vector_dot(lobe->sight, lobe->normal), 1e-4f),
          scale = 0.25f * M_1_PI_F * unmasked_share(facing, lobe->alpha) / facing;
    Float importances[MAX_LIGHT_CLUSTERS];
    Choice choice = {0, 0.0f, 0.0f};
    for (int i = 0; i < count; i++)
        choice.total += importances[i] = importance_of(&clusters[i], lobe, scale, from);
    Float place = u * choice.total, before = 0.0f;
    for (int i = 0; i < count; i++) {
        Mask takes = before <= place;
        choice.cluster = takes ? i : choice.cluster;
        choice.chance = takes ? importances[i] : choice.chance;
        before += importances[i];
    }
    choice.chance /= maxf(choice.total, 1e-37f);
    return choice;
}

/* Replaces the batch's rays, but keeps their weights. Where all lights together would add less than `faintest`, the
 * ray is cast only now and then, and counts for more (Russian roulette). */
KERNEL void make_light_rays(FRAME_PARAMETERS(frame), Batch batch, Material material, global const float4 *lobe_table,
                            global const LightCluster *clusters, int cluster_count, global const float4 *points,
                            float faintest, global float *rays)
{
    Frame frame = FRAME_OF(frame);
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    Origin origin = origin_of(&frame, &material, &pixels);
    const Lobe *lobe = &origin.lobe;
    origin.live &= is_spread(lobe);
    if (!any_lane(origin.live)) {
        store_ray(&frame.lens, rays, at, origin.ray, origin.live);
        return;
    }
    Vector from = point_at(&frame.lens, origin.ray.x, origin.ray.y, origin.live ? origin.ray.depth : 1.0f);
    Sample sample = draw(pixels.x, pixels.y, pixels.sample, material.seed, DRAW_LIGHT);
    Choice choice = choose_cluster(clusters, cluster_count, lobe, from, sample.u);
    Int point = 3 * (choice.cluster * LIGHT_POINTS + to_int(sample.v * LIGHT_POINTS));
    Quad place = fetch_quad(points, point), side = fetch_quad(points, point + 1), power = fetch_quad(points, point + 2);

    Vector offset = vector_between(from, vector_of(place)), direction = vector_normalize(offset);
    Float distance2 = maxf(vector_dot(offset, offset), square(power.w)), distance = sqrt_lanes(distance2);
    Float density = lobe_density(lobe, direction, 0.0f), weight = 1.0f;
    LobeMeans means = means_at(lobe_table, &origin);
    if (material.effect == EFFECT_REFLECTION)
        weight = unmasked_share(vector_dot(direction, lobe->normal), lobe->alpha) / means.energy *
                 fresnel_weight(&material, &origin, means,
                                saturate(-vector_dot(lobe->sight, facet_towards(lobe, direction))));
    Mask far = vector_dot(vector_of(side), vector_of(side)) == 0.0f;
    Float shine = far ? 1.0f : clampf(-vector_dot(vector_of(side), direction), 0.0f, MOST_UNFORESHORTENING);
    /* Neighbours draw the same lot, so that whole packets are spared. */
    Float survival = minf(choice.total / faintest, 1.0f),
          lot = unit_interval(to_unsigned(pixels.sample) * R2_STEP_X +
                              to_unsigned(float_bits(dither(pixels.x >> 2, pixels.y >> 2, material.seed)) << 9));
    Float gain = weight * density * shine * (1.0f - lobe_share(density, place.w, distance2)) /
                 maxf(distance2 * choice.chance * survival, 1e-37f);
    origin.live &= (choice.chance > 0.0f) & (gain > 0.0f) & (lot < survival);

    Float slack = LIGHT_SLACK_FOOTPRINTS * power.w + LIGHT_SLACK_SHARE * distance;
    origin.ray.direction = direction;
    store_ray(&frame.lens, rays, at, origin.ray, origin.live);
    store_ray_field(rays, at, RAY_REACH, far ? SKY_DEPTH : distance + slack);
    store_ray_field(rays, at, RAY_CLEAR, far ? SKY_DEPTH : distance - slack);
    store_quad(rays + record_at(at, RAY_FIELDS, RAY_OFFER), quad_of(vector_scale(vector_of(power), gain), side.w));
}

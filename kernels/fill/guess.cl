/* A best guess for rays that end where the camera cannot see: inside something that they passed behind, or on a plane
 * that goes on behind it or beyond the frame. */
#pragma once

#include "foundations/mipmap.cl"
#include "foundations/records.cl"

/* Past the frame and its own outline, a wall fades out over this share of its visible size, and the ground over this
 * many median depths. */
#define WALL_REACH 0.3f
#define GROUND_REACH 3.0f

/* Bodies are sought this many median depths along a ray, in jittered steps. Many samples need fewer steps each. */
#define MARCH_REACH 2.0f
enum { MARCH_STEPS = 16, SAMPLED_MARCH_STEPS = 5 };

/* A body is sure to its guessed thickness, and gone at this many times that. */
#define BODY_REACH 2.0f

/* The light on unseen sides, against that on the seen one, in a scene with black shadows. */
#define UNDERSIDE_LIGHT 0.03f
#define FAR_SIDE_LIGHT 0.35f

/* Premultiplied by how sure the guess is. */
typedef struct {
    Quad color;
    Float length;
    Mask noisy; /* it rests on jittered steps, and wants filtering */
} Guess;

/* How far a point lies outside the frustum, in scene units. */
INLINE Float beyond_frame(const FrameLens *lens, Vector point, Vector screen)
{
    Vector edge =
        point_at(lens, clampf(screen.x, 0.0f, (float)lens->width), clampf(screen.y, 0.0f, (float)lens->height),
                 lens->orthographic ? screen.z : maxf(screen.z, 0.0f));
    Vector offset = vector_along(point, edge, -1.0f);
    return sqrt_lanes(vector_dot(offset, offset));
}

/* How far a point on a plane lies outside the rectangle around the plane's visible part. */
INLINE Float beyond_outline(global const Plane *plane, Vector point)
{
    Float squares = 0.0f;
    for (int i = 0; i < 2; i++) {
        global const PlaneAxis *axis = &plane->axes[i];
        Float along = vector_dot(point, vector_from(axis->direction));
        squares += square(along - clampf(along, axis->low, axis->high));
    }
    return sqrt_lanes(squares);
}

INLINE Guess meet_planes(const FrameLens *lens, const Backdrop *backdrop, global const Plane *planes,
                         global const float4 *tints, const Ray *ray, Mask wanted, Float max_distance)
{
    Guess guess = {quad_all(0.0f), SKY_DEPTH, 0};
    Vector origin = point_at(lens, ray->x, ray->y, ray->depth);
    for (int i = 0; i < backdrop->count; i++) {
        global const Plane *plane = &planes[i];
        Float height = vector_dot(vector_from(plane->normal), origin) + plane->offset,
              approach = -vector_dot(vector_from(plane->normal), ray->direction);
        Float length = height / maxf(approach, 1e-6f);
        /* A ray that skims a plane from close by is likely to have started on it. */
        Mask meets = wanted & (approach > 1e-6f) &
                     (height > (approach > 0.1f ? 0.0f : 2.0f * footprint_at(lens, ray->depth))) &
                     (length < max_distance) & ((length < guess.length) | (guess.color.w < 0.99f));
        if (!any_lane(meets))
            continue;
        Vector point = vector_along(origin, ray->direction, length), screen = project(lens, point);
        Float x = screen.x * (float)backdrop->columns / (float)lens->width,
              y = screen.y * (float)backdrop->rows / (float)lens->height;
        /* Ground behind the camera is most like the nearest that it sees. */
        y = (screen.z <= 0.0f) & everywhere(plane->is_ground) ? (float)backdrop->rows : y;
        Footing footing = footing_at(x, y, backdrop->columns, backdrop->rows);
        int start = i * backdrop->rows * backdrop->columns;
        Float outside = beyond_frame(lens, point, screen);
        Float beyond = minf(outside, beyond_outline(plane, point)) /
                       (plane->is_ground ? GROUND_REACH * lens->median_depth : WALL_REACH * plane->extent);
        Float lasting = exp2_lanes(-beyond * beyond);
        if (!any_lane(meets & (lasting > 0.004f)))
            continue;
        Quad tint = bilinear(tints, start, backdrop->columns, footing);
        Float chance = meets & (lasting > 0.004f) ? smooth_step(tint.w) * lasting : 0.0f;
        /* The colours at the frame's edge would run on as streaks, so they give way to the plane's mean. */
        Quad layer = quad_scale(quad_lerp(quad_of(vector_of(tint), 1.0f), quad_of(vector_from(plane->color), 1.0f),
                                          saturate(outside / (WALL_REACH * plane->extent))),
                                chance);
        Mask in_front = length < guess.length;
        guess.color = quad_pick(in_front, quad_over(layer, guess.color), quad_over(guess.color, layer));
        guess.length = in_front & (chance > 0.5f) ? length : guess.length;
    }
    return guess;
}

/* A side that the camera cannot see is taken to look like the one that it can, but in shade: most of all from below,
 * unless the seen side faces down already, and never by more than the frame's own shadows suggest. */
INLINE Quad unseen_side(const Backdrop *backdrop, Quad seen, Float seen_facing_up, Vector direction)
{
    Float rise = smooth_step(4.0f * vector_dot(vector_from(backdrop->up), direction));
    Float light = lerp(lerp(FAR_SIDE_LIGHT, UNDERSIDE_LIGHT, rise), 1.0f, rise * smooth_step(-1.5f * seen_facing_up));
    return quad_of(vector_scale(vector_of(seen), lerp(light, 1.0f, square(backdrop->shadow_level))), 1.0f);
}

/* Marches as far as `length` through the bodies behind the frame's surfaces. Each is solid near its front, and less
 * and less certain beyond its guessed thickness. */
INLINE Guess pass_behind(const FrameLens *lens, const Backdrop *backdrop, global const float4 *bodies, const Ray *ray,
                         Mask wanted, Float length, int steps, Float jitter)
{
    Guess guess = {quad_all(0.0f), 0.0f, 0};
    Vector origin = point_at(lens, ray->x, ray->y, ray->depth);
    length = minf(length, MARCH_REACH * lens->median_depth);
    /* Steps are even on screen, and so shorter where the ray is near the camera and things are seen finely. */
    Float recession = lens->orthographic ? (Float)1.0f : maxf(1.0f - ray->direction.z * length / ray->depth, 0.5f);
    int columns = (lens->width - 1) / backdrop->body_cell + 1;
    float per_cell = 1.0f / (float)backdrop->body_cell;
    for (int i = 0; i < steps; i++) {
        Float share = ((float)i + jitter) / (float)steps, stretch = 1.0f / lerp(recession, 1.0f, share);
        Vector screen = project(lens, vector_along(origin, ray->direction, length * share * stretch));
        Int cell = 2 * (to_int(clampf(screen.y, 0.0f, lens->height - 1.0f) * per_cell) * columns +
                        to_int(clampf(screen.x, 0.0f, lens->width - 1.0f) * per_cell));
        Quad body = fetch_quad(bodies, cell);

        Float gap = screen.z - body.x;
        Mask inside = wanted & (gap > footprint_at(lens, screen.z)) & (gap < BODY_REACH * body.y);
        if (!any_lane(inside))
            continue;
        Float step = length * recession * square(stretch) / (float)steps;
        /* A step much shorter than the body is one of several through it, and counts for less. */
        Float opacity =
            inside ? smooth_step((BODY_REACH - gap / body.y) * 0.8f) * minf(8.0f * step / body.y, 1.0f) : 0.0f;
        guess.color =
            quad_over(guess.color,
                      quad_scale(unseen_side(backdrop, fetch_quad(bodies, cell + 1), body.z, ray->direction), opacity));
        guess.noisy |= inside;
    }

    return guess;
}

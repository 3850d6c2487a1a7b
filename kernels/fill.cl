/* A best guess for rays that end where the camera cannot see: inside something that they passed behind, or on a plane
 * that goes on behind it or beyond the frame. */
#include "mipmap.cl"
#include "records.cl"

#ifndef BEYOND
#define BEYOND 0.3f
#endif
#ifndef BULK
#define BULK 0.06f
#endif
#ifndef DENSITY
#define DENSITY 2.0f
#endif
#ifndef MARCH_STEPS
#define MARCH_STEPS 12
#endif
#ifndef UNDERSIDE
#define UNDERSIDE 0.35f
#endif
#ifndef FAR_SIDE
#define FAR_SIDE 0.7f
#endif
#ifndef STRUCK_SHARE
#define STRUCK_SHARE 0.8f
#endif
#ifndef SHARP
#define SHARP 2.0f
#endif

/* Premultiplied by how sure the guess is. */
typedef struct {
    Quad color;
    Float length;
    Mask noisy; /* it rests on jittered steps, and wants filtering */
} Guess;

/* How far a point lies outside the frustum, in scene units. */
INLINE Float beyond_frame(const View *view, Vector point, Vector screen)
{
    Vector edge = point_at(view, bounded(screen.x, 0.0f, (float)view->width), bounded(screen.y, 0.0f, (float)view->height), view->orthographic ? screen.z : most(screen.z, 0.0f));
    Vector offset = vector_along(point, edge, -1.0f);
    return root(vector_dot(offset, offset));
}

INLINE Guess meet_planes(const View *view, const Backdrop *backdrop, global const float4 *tints, const Ray *ray, Mask wanted, float max_distance)
{
    Guess guess = {quad_all(0.0f), SKY_DEPTH, 0};
    Vector origin = point_at(view, ray->x, ray->y, ray->depth);
    for (int i = 0; i < backdrop->count; i++) {
        const Plane *plane = &backdrop->planes[i];
        Float height = vector_dot(vector_from(plane->normal), origin) + plane->offset, approach = -vector_dot(vector_from(plane->normal), ray->direction);
        Float length = height / most(approach, 1e-6f);
        Mask meets = wanted & (approach > 1e-6f) & (height > 2.0f * footprint_at(view, ray->depth)) & (length < max_distance) & ((length < guess.length) | (guess.color.w < 0.99f));
        if (!any_lane(meets))
            continue;
        Vector point = vector_along(origin, ray->direction, length), screen = project(view, point);
        Float x = screen.x * (float)backdrop->columns / (float)view->width, y = screen.y * (float)backdrop->rows / (float)view->height;
        Footing footing = footing_at(x, y, backdrop->columns, backdrop->rows);
        int start = i * backdrop->rows * backdrop->columns;
        Float beyond = beyond_frame(view, point, screen) / (BEYOND * plane->extent);
        Float lasting = plane->is_ground ? (Float)1.0f : power_of_two(-beyond * beyond);
        if (!any_lane(meets & (lasting > 0.004f)))
            continue;
        Quad tint = bilinear(tints, start, backdrop->columns, footing);
        Float chance = meets & (lasting > 0.004f) ? smooth_step(0.5f + SHARP * (tint.w - 0.5f)) * lasting : 0.0f;
        Quad layer = quad_scale(quad_of(vector_of(tint), 1.0f), chance);
        Mask in_front = length < guess.length;
        guess.color = quad_pick(in_front, quad_over(layer, guess.color), quad_over(guess.color, layer));
        guess.length = in_front & (chance > 0.5f) ? length : guess.length;
    }
    return guess;
}

/* A side that the camera cannot see is taken to look like the one that it can, but darker, most of all from below. */
INLINE Quad unseen_side(const Backdrop *backdrop, Quad seen, Vector direction)
{
    Float rise = smooth_step(4.0f * vector_dot(vector_from(backdrop->up), direction));
    return quad_of(vector_scale(vector_of(seen), blend(FAR_SIDE, UNDERSIDE, rise)), 1.0f);
}

/* Treats the space behind each surface as a fog that thins with distance from it, and marches the ray through that
 * as far as `length`. */
INLINE Guess pass_behind(const View *view, const Backdrop *backdrop, global const float *depths, global const float4 *colors, const Ray *ray, Mask wanted, Float length, Float jitter)
{
    Guess guess = {quad_all(0.0f), 0.0f, 0};
    Vector origin = point_at(view, ray->x, ray->y, ray->depth);
    Float step = least(length, 2.0f * view->median_depth) / MARCH_STEPS;
    for (int i = 0; i < MARCH_STEPS; i++) {
        Vector screen = project(view, vector_along(origin, ray->direction, ((float)i + jitter) * step));
        Int pixel = pixel_index(view, screen.x, screen.y);
        Float gap = screen.z - fetch(depths, pixel), bulk = BULK * (view->orthographic ? (Float)view->median_depth : screen.z);
        Mask behind = wanted & (gap > 2.0f * footprint_at(view, screen.z)) & (gap < 6.0f * bulk);
        if (!any_lane(behind))
            continue;
        Float opacity = behind ? 1.0f - power_of_two(-DENSITY * power_of_two(-gap / bulk) * step / bulk) : 0.0f;
        guess.color = quad_over(guess.color, quad_scale(quad_of(vector_of(fetch_quad(colors, pixel)), 1.0f), opacity));
        guess.noisy |= behind;
    }
    guess.color = quad_of(vector_of(unseen_side(backdrop, guess.color, ray->direction)), guess.color.w);
    return guess;
}

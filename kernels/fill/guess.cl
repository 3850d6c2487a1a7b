/* A best guess for rays that end where the camera cannot see: inside something that they passed behind, or on a plane
 * that goes on behind it or beyond the frame. */
#pragma once

#include "fill/texture.cl"

/* Past the frame and its own outline, a wall fades out over this share of its visible size, and the ground over this
 * many median depths. A wall mostly ends at a corner not far out of sight; a ground goes on as far as the scene. */
#define WALL_REACH 0.3f
#define GROUND_REACH 3.0f

/* Bodies are sought this many median depths along a ray, in jittered steps: about the depth of the scene. A mirror's
 * steps must find a chair in that, and a rough pixel's samples share the search, so each needs a third of them. */
#define MARCH_REACH 2.0f
enum { MARCH_STEPS = 16, SAMPLED_MARCH_STEPS = 5 };

/* A body is sure to its guessed thickness, and gone at this many times that: few things are more than twice as deep
 * as they are wide. */
#define BODY_REACH 2.0f

/* The light on unseen sides, against that on the seen one, in a scene with black shadows. An underside has only the
 * bounce from its own shadow, a few hundredths; a far side has the room's light without the key, about a third. */
#define UNDERSIDE_LIGHT 0.03f
#define FAR_SIDE_LIGHT 0.35f

#define FILL_PARAMETERS                                                                       \
    Backdrop fill_backdrop, global const Plane *fill_planes, global const float4 *fill_tints, \
        global const float4 *fill_bodies, global const float4 *fill_repeats
#define FILL_OF_PARAMETERS ((Fill){fill_backdrop, fill_planes, fill_tints, fill_bodies, fill_repeats})

/* What plane_votes.cl, thickness_map.cl and repeats.cl made of the frame. The last may be null. */
typedef struct {
    Backdrop backdrop;
    global const Plane *planes;
    global const float4 *tints, *bodies, *repeats;
} Fill;

/* Premultiplied by how sure the guess is. */
typedef struct {
    Quad color;
    Float length;
    Mask noisy;   /* it rests on jittered steps, and wants filtering */
    Mask escapes; /* it goes through a hole in a wall, where the frame shows the sky */
    Mask walled;  /* it meets a plane amid its seen part, where nothing shows a hole */
} Guess;

/* A guess covers far more than the pixel that it is made from, so a lamp in it would be a blot. The light itself is
 * not lost: hits and sampled lights bring it. */
INLINE Quad without_lamps(const Backdrop *backdrop, Quad color)
{
    return quad_of(
        vector_scale(vector_of(color), minf(2.0f * backdrop->lamp_level / maxf(brightness(color), 1e-30f), 1.0f)),
        1.0f);
}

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
INLINE Float beyond_outline(global const Plane *plane, Vector point, Mask *ended)
{
    Float squares = 0.0f;
    for (int i = 0; i < 2; i++) {
        global const PlaneAxis *axis = &plane->axes[i];
        Float along = vector_dot(point, vector_from(axis->direction));
        squares += square(along - clampf(along, axis->low, axis->high));
        *ended |= (along < axis->low_end) | (along > axis->high_end);
    }
    return sqrt_lanes(squares);
}

/* A ray that starts on a plane meets it only if it comes at it by more than this cosine. That covers a fitted plane's
 * error in tilt, about 5 degrees. */
#define SKIMMING_COSINE 0.1f

/* Less than one step of 8-bit alpha. */
#define NEGLIGIBLE 0.004f

/* 2 to the minus square of this is negligible. */
#define FADED_OUT 2.83f

INLINE Guess meet_planes(const Frame *frame, const Fill *fill, const Ray *ray, Int clear, Mask wanted, Mask is_sharp,
                         Float max_distance)
{
    const FrameLens *lens = &frame->lens;
    const Backdrop *backdrop = &fill->backdrop;
    Guess guess = {quad_all(0.0f), SKY_DEPTH, 0};
    Vector origin = point_at(lens, ray->x, ray->y, ray->depth);
    Float on_plane = ON_PLANE_FOOTPRINTS * footprint_at(lens, ray->depth);
    for (int i = 0; i < backdrop->count; i++) {
        global const Plane *plane = &fill->planes[i];
        Float height = vector_dot(vector_from(plane->normal), origin) + plane->offset,
              approach = -vector_dot(vector_from(plane->normal), ray->direction);
        Mask meets = wanted & (approach > 1e-6f) & (height > (approach > SKIMMING_COSINE ? 0.0f : on_plane));
        if (!any_lane(meets))
            continue;
        Float length = height / maxf(approach, 1e-6f);
        meets &= (length < max_distance) & ((length < guess.length) | (guess.color.w < 1.0f - NEGLIGIBLE)) &
                 !is_known_clear(lens, clear, length);
        if (!any_lane(meets))
            continue;
        Vector point = vector_along(origin, ray->direction, length), screen = project(lens, point);
        Float outside = beyond_frame(lens, point, screen);
        Mask ended = 0;
        Float past_outline = beyond_outline(plane, point, &ended);
        Float beyond = minf(outside, past_outline) *
                       (1.0f / (plane->is_ground | plane->is_ceiling ? GROUND_REACH * lens->median_depth
                                                                     : WALL_REACH * plane->extent));
        meets &= !ended & (beyond < FADED_OUT);
        if (!any_lane(meets))
            continue;
        if (any_lane(meets & in_frame(lens, screen.x, screen.y))) {
            /* A plane that is seen at a grazing angle changes much in depth over one pixel. */
            Float facing = absf(vector_dot(vector_from(plane->normal),
                                           lens->orthographic ? (Vector){0.0f, 0.0f, 1.0f} : vector_normalize(point)));
            guess.escapes |= meets & (past_outline == 0.0f) & is_seen_empty(frame, screen, 0.5f * SKY_DEPTH);
            meets &=
                !is_seen_empty(frame, screen, ON_PLANE_FOOTPRINTS * footprint_at(lens, screen.z) / maxf(facing, 0.01f));
            if (!any_lane(meets))
                continue;
        }
        guess.walled |= meets & (past_outline == 0.0f);
        Float lasting = exp2_lanes(-beyond * beyond) * plane->certainty;
        meets &= lasting > NEGLIGIBLE;
        Texture texture = {frame, backdrop, plane, fill->tints + i * backdrop->rows * backdrop->columns};
        /* Ground behind the camera is most like the nearest that it sees. */
        Quad tint = tint_at(&texture, screen.x,
                            (screen.z <= 0.0f) & everywhere(plane->is_ground) ? (float)lens->height : screen.y);
        Float chance = meets ? smooth_step(tint.w) * lasting : 0.0f;
        /* The colours at the frame's edge would run on as streaks, so they give way to the plane's mean. */
        Vector color =
            vector_lerp(vector_of(tint), vector_from(plane->color), saturate(outside / (WALL_REACH * plane->extent)));
        /* A ceiling's light is uneven, and little of it is in sight, so far from that the room's is the better guess.
         */
        if (plane->is_ceiling)
            color = vector_lerp(vector_from(backdrop->mean_color), color,
                                falloff(square(minf(outside, past_outline) / plane->extent)));
        Quad layer = quad_scale(quad_of(color, 1.0f), chance);
        if (fill->repeats && i < TEXTURED_PLANES) {
            Float detail = continued_detail(&texture, fill->repeats + i * PLANE_REPEATS, point, outside,
                                            is_sharp & (chance > NEGLIGIBLE));
            layer = quad_of(vector_scale(vector_of(layer), 1.0f + detail), layer.w);
        }
        Mask in_front = length < guess.length;
        guess.color = quad_pick(in_front, quad_over(layer, guess.color), quad_over(guess.color, layer));
        guess.length = in_front & (chance > 0.5f) ? length : guess.length;
    }
    return guess;
}

/* A side that the camera cannot see is taken to look like the one that it can, at `pixel`, but in shade: most of all
 * from below, unless the seen side faces down already, and never by more than the frame's own shadows suggest. With an
 * albedo pass, an underside is lit by the ground from which the ray rose. */
INLINE Quad unseen_side(const Frame *frame, const Backdrop *backdrop, const Ray *ray, Int pixel, Quad seen,
                        Float seen_facing_up)
{
    Float rise = smooth_step(4.0f * vector_dot(vector_from(backdrop->up), ray->direction)),
          faces_down = smooth_step(-1.5f * seen_facing_up);
    Float light = lerp(lerp(FAR_SIDE_LIGHT, UNDERSIDE_LIGHT, rise), 1.0f, rise * faces_down);
    /* A lamp shines on every side. */
    Float shines = saturate(brightness(seen) / backdrop->lamp_level - 1.0f);
    Vector shaded = vector_scale(vector_of(seen), lerp(light, 1.0f, maxf(square(backdrop->shadow_level), shines)));
    if (!frame->albedo)
        return quad_of(shaded, 1.0f);
    Int origin = pixel_index(&frame->lens, ray->x, ray->y);
    Float on_ground = saturate(vector_dot(vector_of(fetch_block(frame->surfaces, origin)), vector_from(backdrop->up)));
    Vector bounced =
        vector_times(vector_of(fetch_quad(frame->albedo, pixel)), vector_of(fetch_block(frame->colors, origin)));
    return quad_of(vector_lerp(shaded, bounced, rise * on_ground * (1.0f - faces_down) * (1.0f - shines)), 1.0f);
}

/* Marches as far as `length` through the bodies behind the frame's surfaces. Each is solid near its front, and less
 * and less certain beyond its guessed thickness. */
INLINE Guess pass_behind(const Frame *frame, const Backdrop *backdrop, global const float4 *bodies, const Ray *ray,
                         Float in_view, Int clear, Mask wanted, Float length, Float thickest, int steps, Float jitter)
{
    const FrameLens *lens = &frame->lens;
    Guess guess = {quad_all(0.0f), 0.0f, 0};
    Vector origin = point_at(lens, ray->x, ray->y, ray->depth);
    length = minf(length, MARCH_REACH * lens->median_depth);
    /* Steps are even on screen, and so shorter where the ray is near the camera and things are seen finely. */
    Float recession = lens->orthographic ? (Float)1.0f : maxf(1.0f - ray->direction.z * length / ray->depth, 0.5f);
    int columns = (lens->width - 1) / backdrop->body_cell + 1;
    float per_cell = 1.0f / (float)backdrop->body_cell;
    for (int i = 0; i < steps; i++) {
        Float share = ((float)i + jitter) / (float)steps, stretch = 1.0f / lerp(recession, 1.0f, share);
        if (!any_lane(wanted & (length * share * stretch > in_view) & (guess.color.w < 1.0f - NEGLIGIBLE)))
            continue;
        Vector screen = project(lens, vector_along(origin, ray->direction, length * share * stretch));
        Int cell = 2 * (to_int(clampf(screen.y, 0.0f, lens->height - 1.0f) * per_cell) * columns +
                        to_int(clampf(screen.x, 0.0f, lens->width - 1.0f) * per_cell));
        Quad body = fetch_quad(bodies, cell);
        body.y = minf(body.y, thickest);

        Float gap = screen.z - body.x;
        Mask inside = wanted & (gap > footprint_at(lens, screen.z)) & (gap < BODY_REACH * body.y);
        if (!any_lane(inside))
            continue;
        /* A cell at a silhouette is partly in plain view. */
        inside &= !is_seen_empty(frame, screen, 0.0f) & !is_known_clear(lens, clear, length * share * stretch);
        Float step = length * recession * square(stretch) / (float)steps;
        /* A step much shorter than the body is one of several through it, and counts for less. */
        Float opacity =
            inside ? smooth_step((BODY_REACH - gap / body.y) * 0.8f) * minf(8.0f * step / body.y, 1.0f) : 0.0f;
        guess.color =
            quad_over(guess.color, quad_scale(unseen_side(frame, backdrop, ray, pixel_index(lens, screen.x, screen.y),
                                                          fetch_quad(bodies, cell + 1), body.z),
                                              opacity));
        guess.noisy |= inside;
    }

    return guess;
}

/* The colour of a back-face hit. A ray that came out from behind a nearer thing just before has met the side that the
 * camera sees, a little way behind that thing. Any other has met an unseen side. */
INLINE Quad backface_color(const Frame *frame, const Backdrop *backdrop, const Ray *ray, const Hit *hit, Quad seen)
{
    const FrameLens *lens = &frame->lens;
    Quad surface = fetch_quad(frame->surfaces, pixel_index(lens, hit->x, hit->y));
    Vector normal = vector_of(surface);
    Float dx = hit->x - ray->x, dy = hit->y - ray->y, back = 1.0f / maxf(maxf(absf(dx), absf(dy)), 1.0f);
    Float before = fetch(frame->depths, pixel_index(lens, hit->x - dx * back, hit->y - dy * back));
    Mask emerged = (before < surface.w - 0.5f * SAME_SURFACE_FOOTPRINTS * footprint_at(lens, surface.w)) &
                   (vector_dot(normal, ray->direction) < 0.0f);
    return quad_pick(emerged, quad_of(vector_of(seen), 1.0f),
                     unseen_side(frame, backdrop, ray, pixel_index(lens, hit->x, hit->y), seen,
                                 vector_dot(normal, vector_from(backdrop->up))));
}

/* What a ray met before its back-face hit, if it has one; else before the sky. Only rays of a sharp lobe get texture.
 */
INLINE Guess guess_lost(const Frame *frame, const Fill *fill, const Integrator *integrator, const Ray *ray,
                        const Hit *hit, Mask lost, Mask is_sharp, Float max_distance, Float jitter)
{
    Mask backface = (hit->info & INFO_BACKFACE) != 0, covered = lost & !backface & (hit->in_view < SKY_DEPTH);
    Guess guess = meet_planes(frame, fill, ray, hit->clear, lost, is_sharp, backface ? hit->length : max_distance);
    if (integrator->submerged || !any_lane(covered))
        return guess;
    /* Occlusion's usual range check: what is seen far before a surface would cast a halo on it. */
    Float thickest = integrator->occludes ? max_distance : (Float)SKY_DEPTH;
    Guess passed = pass_behind(
        frame, &fill->backdrop, fill->bodies, ray, hit->in_view, hit->clear, covered,
        minf(guess.length, has_outcome(hit->info, OUTCOME_OFF_SCREEN) ? hit->length : max_distance), thickest,
        integrator->scatters && !frame->roughness && !frame->looks ? SAMPLED_MARCH_STEPS : MARCH_STEPS, jitter);
    return (Guess){quad_over(passed.color, guess.color), guess.length, passed.noisy, guess.escapes, guess.walled};
}

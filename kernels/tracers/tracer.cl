/* What every tracer shares: the ray on screen, the hit record, and the kernels. A tracer includes this file and
 * defines walk(). */
#pragma once

#include "foundations/noise.cl"
#include "foundations/records.cl"

typedef struct {
    Frame frame;
    TraceSettings settings;
    global float4 *path; /* null unless the first lane's steps are wanted */
    int path_start;      /* the steps that it holds already */
} Scene;

/* A ray in pixels and nearness. Its parameter t counts pixels along the axis on which it moves faster. */
typedef struct {
    Ray source;
    Float x, y, nearness;
    Float dx, dy, dnearness;
    Float per_x, per_y; /* one over dx and dy */
    Float unit;         /* length over depth, or in an orthographic view length, for each unit of t */
    Float end;          /* at the frame's edge, the vanishing point or the greatest distance */
    Int end_outcome;
    Mask live;
} ScreenRay;

/* Where a walk stopped, and why. */
typedef struct {
    Float t;
    Int outcome, steps;
    Float in_view; /* the t up to which it is known to have passed behind nothing; SKY_DEPTH if all the way */
} Stop;

enum { BACKFACE_HIT = OUTCOME_HIDDEN | INFO_BACKFACE };

INLINE Stop walk(const Scene *scene, const ScreenRay *ray);

/* On a CPU a work-item traces a stream of packets. It is a group by itself, since PoCL puts the arrays of all a group's
 * items on one thread's stack. */
#if LANES > 1
enum { STREAM_PACKETS = CPU_STREAM_PACKETS };
#define STREAM_KERNEL KERNEL __attribute__((reqd_work_group_size(1, 1, 1)))
#else
enum { STREAM_PACKETS = 1 };
#define STREAM_KERNEL KERNEL
#endif

INLINE int first_in_stream(void)
{
    return first_ray() * STREAM_PACKETS;
}

INLINE int stream_packets(const Batch *batch)
{
    int packets = 0;
    while (packets < STREAM_PACKETS && in_batch(batch, first_in_stream() + packets * LANES))
        packets++;
    return packets;
}

/* walk() for each packet. A tracer that does better with them all at once defines WALKS_IN_STREAMS, and this. */
INLINE void walk_stream(const Scene *scene, const ScreenRay *rays, Stop *stops, int packets);

#ifndef WALKS_IN_STREAMS
INLINE void walk_stream(const Scene *scene, const ScreenRay *rays, Stop *stops, int packets)
{
    /* The constant bound lets a GPU keep the arrays in registers. */
    for (int i = 0; i < min(packets, (int)STREAM_PACKETS); i++)
        stops[i] = any_lane(rays[i].live) ? walk(scene, &rays[i]) : (Stop){0.0f};
}
#endif

INLINE Float x_at(const ScreenRay *ray, Float t)
{
    return ray->x + ray->dx * t;
}
INLINE Float y_at(const ScreenRay *ray, Float t)
{
    return ray->y + ray->dy * t;
}
INLINE Float nearness_at(const ScreenRay *ray, Float t)
{
    return ray->nearness + ray->dnearness * t;
}
INLINE Float depth_at(const Scene *scene, const ScreenRay *ray, Float t)
{
    return depth_of(&scene->frame.lens, nearness_at(ray, t));
}
INLINE Int pixel_at(const Scene *scene, const ScreenRay *ray, Float t)
{
    return pixel_index(&scene->frame.lens, x_at(ray, t), y_at(ray, t));
}

/* The t at which the ray has gone this far, or a vast one if it passes the camera's plane first. */
INLINE Float t_at_length(const FrameLens *lens, const ScreenRay *ray, Float length)
{
    Float depth = lens->orthographic ? (Float)1.0f : ray->source.depth - ray->source.direction.z * length;
    return depth > 0.0f ? minf(length / (depth * ray->unit), SKY_DEPTH) : SKY_DEPTH;
}

INLINE Float length_at(const Scene *scene, const ScreenRay *ray, Float t)
{
    return t * ray->unit * (scene->frame.lens.orthographic ? (Float)1.0f : depth_at(scene, ray, t));
}

/* Never zero, so that axis-aligned rays need no special case. */
INLINE Float off_axis(Float step)
{
    return absf(step) < 1e-12f ? 1e-12f : step;
}

INLINE ScreenRay to_screen(const Scene *scene, Ray source, Float reach)
{
    const FrameLens *lens = &scene->frame.lens;
    /* Idle lanes read memory too, so every lane starts in the frame and moves by finite steps, whatever the camera. */
    ScreenRay ray = {source, minf(source.x, lens->width - 0.5f), minf(source.y, lens->height - 0.5f),
                     nearness_of(lens, source.depth)};
    Vector d = source.direction;
    Float inward = lens->orthographic ? (Float)0.0f : d.z;
    Float dx = d.x * lens->focal_x + (ray.x - lens->centre_x) * inward,
          dy = (ray.y - lens->centre_y) * inward - d.y * lens->focal_y;
    ray.unit = 1.0f / maxf(maxf(absf(dx), absf(dy)), 1e-6f * lens->focal_x);
    ray.dx = off_axis(clampf(dx * ray.unit, -1.0f, 1.0f));
    ray.dy = off_axis(clampf(dy * ray.unit, -1.0f, 1.0f));
    ray.per_x = 1.0f / ray.dx;
    ray.per_y = 1.0f / ray.dy;
    ray.dnearness = d.z * ray.unit * (lens->orthographic ? (Float)1.0f : ray.nearness);
    ray.live = source.depth < SKY_DEPTH;

    float margin = wall_margin(lens);
    Float edge = minf(((ray.dx > 0.0f ? lens->width - margin : (Float)margin) - ray.x) * ray.per_x,
                      ((ray.dy > 0.0f ? lens->height - margin : (Float)margin) - ray.y) * ray.per_y);
    edge = clampf(edge, 0.0f, (float)max(lens->width, lens->height));
    Float horizon = inward < 0.0f ? -1.0f / (inward * ray.unit) : SKY_DEPTH;
    reach = minf(reach, scene->settings.max_distance);
    Float limit =
        any_lane(reach < SKY_DEPTH) ? reach < SKY_DEPTH ? t_at_length(lens, &ray, reach) : SKY_DEPTH : (Float)SKY_DEPTH;
    ray.end = clampf(minf(horizon, limit), 0.0f, edge);
    ray.end_outcome = ray.end == edge      ? (Int)OUTCOME_OFF_SCREEN
                      : ray.end == horizon ? (Int)OUTCOME_SKY
                                           : (Int)OUTCOME_LIMIT;
    return ray;
}

/* A walk that has not stopped yet, and will have the ray's own end unless it does. */
INLINE Stop open_stop(const ScreenRay *ray)
{
    return (Stop){ray->end, ray->end_outcome, 0, 0.0f};
}

INLINE void stop_at(Stop *stop, Mask mask, Float t, Int outcome)
{
    stop->t = mask ? t : stop->t;
    stop->outcome = mask ? outcome : stop->outcome;
}

/* Counts a step for the active lanes, and records it if the path is wanted. */
INLINE void note_step(const Scene *scene, const ScreenRay *ray, Stop *stop, Mask active, Float t, Int level)
{
    int place = scene->path_start + first_lane(stop->steps);
    if (scene->path && first_lane(active) && place < MAX_PATH_POINTS)
        scene->path[place] = (float4)(first_lane(x_at(ray, t)), first_lane(y_at(ray, t)),
                                      first_lane(depth_at(scene, ray, t)), (float)first_lane(level));
    stop->steps = active ? stop->steps + 1 : stop->steps;
}

/* The depth at which a surface ends: its back face where that is known. */
INLINE Float back_of(const Scene *scene, Int pixel, Float depth, Float thickness)
{
    Float back = scene->frame.back_depths ? fetch(scene->frame.back_depths, pixel) : (Float)SKY_DEPTH;
    return (back < SKY_DEPTH) & (back >= depth) ? back : depth + thickness;
}

INLINE Float start_jitter(const Scene *scene, const ScreenRay *ray)
{
    return scene->settings.jitter * dither(to_int(ray->x), to_int(ray->y), scene->settings.seed);
}

INLINE Hit hit_of(const Scene *scene, ScreenRay ray, Stop stop)
{
    if (scene->settings.steep_rays) {
        /* A refracted ray can go almost straight on, and meet the surface beneath its own pixel. */
        Float beneath = fetch(scene->frame.depths, pixel_at(scene, &ray, 0.0f)),
              t = (nearness_of(&scene->frame.lens, beneath) - ray.nearness) / ray.dnearness;
        stop_at(&stop, (beneath < SKY_DEPTH) & (t > 0.0f) & (t < minf(3.0f, ray.end)), t, OUTCOME_HIT);
    }
    /* A vanishing point that something covers is not known to be sky. */
    Mask vanished = stop.outcome == OUTCOME_SKY;
    if (any_lane(vanished))
        stop.outcome = vanished & (fetch(scene->frame.depths, pixel_at(scene, &ray, stop.t)) < SKY_DEPTH)
                           ? (Int)OUTCOME_HIDDEN
                           : stop.outcome;
    Int info = stop.outcome | clampi(stop.steps, 0, MAX_STEPS) << INFO_STEPS_SHIFT;
    return (Hit){x_at(&ray, stop.t), y_at(&ray, stop.t), ray.live ? length_at(scene, &ray, stop.t) : 0.0f,
                 ray.live ? info : (Int)OUTCOME_NO_RAY,
                 stop.in_view < SKY_DEPTH ? length_at(scene, &ray, stop.in_view) : SKY_DEPTH};
}

/* A hit on a later layer must be nearer by this factor, so that a surface in both stays the first's. */
#define CLEARLY_NEARER 0.999f

/* A later layer wins where the earlier ones gave no hit, or a farther one. */
INLINE Hit nearer_hit(const Scene *scene, Hit first, Hit later, int source)
{
    Mask first_ended = has_outcome(first.info, OUTCOME_HIT) |
                       (((first.info & INFO_BACKFACE) != 0) & everywhere(scene->settings.solid_backs));
    Mask wins = has_outcome(later.info, OUTCOME_HIT) & (!first_ended | (later.length < CLEARLY_NEARER * first.length));
    Int steps = clampi((first.info >> INFO_STEPS_SHIFT) + (later.info >> INFO_STEPS_SHIFT), 0, MAX_STEPS);
    Int info = (wins ? (Int)(OUTCOME_HIT | source << INFO_SOURCE_SHIFT) : first.info & 0xFF) | steps
                                                                                                   << INFO_STEPS_SHIFT;
    return (Hit){wins ? later.x : first.x, wins ? later.y : first.y, wins ? later.length : first.length, info,
                 first.in_view};
}

INLINE void keep_hit(const Scene *scene, global float *hits, int at, Hit hit, int source)
{
    store_hit(hits, at, source == SOURCE_MAIN ? hit : nearer_hit(scene, load_hit(hits, at), hit, source));
}

INLINE Float reach_at(const Scene *scene, global const float *rays, int at)
{
    return scene->settings.to_lights ? load_ray_field(rays, at, RAY_REACH) : (Float)SKY_DEPTH;
}

/* Traces a frame that shares the main camera. The main frame's hits are written, and a later source's merged in. */
STREAM_KERNEL void trace(FRAME_PARAMETERS(frame), int source, TraceSettings settings, Batch batch,
                         global const float *rays, global float *hits)
{
    int at = first_in_stream(), packets = stream_packets(&batch);
    if (!packets)
        return;
    Scene scene = {FRAME_OF(frame), settings, 0};
    ScreenRay stream[STREAM_PACKETS];
    Stop stops[STREAM_PACKETS];
    for (int i = 0; i < packets; i++)
        stream[i] = to_screen(&scene, load_ray(rays, at + i * LANES), reach_at(&scene, rays, at + i * LANES));
    walk_stream(&scene, stream, stops, packets);
    for (int i = 0; i < packets; i++)
        keep_hit(&scene, hits, at + i * LANES, hit_of(&scene, stream[i], stops[i]), source);
}

/* The same for one ray. `path` takes its steps, after those in earlier sources, then its origin and its hit. */
KERNEL void trace_path(FRAME_PARAMETERS(frame), int source, TraceSettings settings, global const float *rays,
                       global float4 *path, int ray)
{
    if (get_global_id(0))
        return;
    global const float *f = rays + record_at(ray, RAY_FIELDS, 0);
    Ray probed = {f[0], f[TILE_RAYS], f[2 * TILE_RAYS], {f[3 * TILE_RAYS], f[4 * TILE_RAYS], f[5 * TILE_RAYS]}};
    float4 before = source == SOURCE_MAIN ? (float4)0.0f : path[PATH_END];
    Scene scene = {FRAME_OF(frame), settings, path, (int)before.w >> INFO_STEPS_SHIFT};
    ScreenRay on_screen = to_screen(&scene, probed, SKY_DEPTH);
    Hit hit = any_lane(on_screen.live) ? hit_of(&scene, on_screen, walk(&scene, &on_screen))
                                       : (Hit){probed.x, probed.y, 0.0f, OUTCOME_NO_RAY};
    if (source != SOURCE_MAIN)
        hit = nearer_hit(&scene, (Hit){before.x, before.y, before.z, (int)before.w}, hit, source);
    path[PATH_ORIGIN] = (float4)(f[0], f[TILE_RAYS], f[2 * TILE_RAYS], 0.0f);
    path[PATH_END] =
        (float4)(first_lane(hit.x), first_lane(hit.y), first_lane(hit.length), (float)first_lane(hit.info));
}

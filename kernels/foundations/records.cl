/* The ray and the hit record, which are all that effects and tracers know of each other. */
#pragma once

#include "foundations/frame.cl"

typedef struct {
    Float x, y, depth; /* the origin; a depth of SKY_DEPTH means that there is no ray */
    Vector direction;  /* unit, in camera space */
} Ray;

typedef struct {
    Float x, y, length;
    Int info;
    Float in_view; /* for this length it is known to have passed behind nothing; SKY_DEPTH if for all of it */
    Int clear;
} Hit;

/* Kernels launched over a batch take LANES rays for each work-item, from this one on. */
INLINE int first_ray(void)
{
    return (int)get_global_id(0) * LANES;
}

INLINE bool in_batch(const Batch *batch, int ray)
{
    return ray < (batch->ray_count + TILE_RAYS - 1) / TILE_RAYS * TILE_RAYS;
}

INLINE int record_at(int ray, int fields, int field)
{
    return (ray / TILE_RAYS * fields + field) * TILE_RAYS + ray % TILE_RAYS;
}

INLINE Vector load_vector(global const float *at)
{
    return (Vector){load_lanes(at), load_lanes(at + TILE_RAYS), load_lanes(at + 2 * TILE_RAYS)};
}

INLINE void store_vector(global float *at, Vector value)
{
    store_lanes(at, value.x);
    store_lanes(at + TILE_RAYS, value.y);
    store_lanes(at + 2 * TILE_RAYS, value.z);
}

INLINE Quad load_quad(global const float *at)
{
    return quad_of(load_vector(at), load_lanes(at + 3 * TILE_RAYS));
}

INLINE void store_quad(global float *at, Quad value)
{
    store_vector(at, vector_of(value));
    store_lanes(at + 3 * TILE_RAYS, value.w);
}

INLINE Float load_ray_field(global const float *rays, int ray, int field)
{
    return load_lanes(rays + record_at(ray, RAY_FIELDS, field));
}

INLINE void store_ray_field(global float *rays, int ray, int field, Float value)
{
    store_lanes(rays + record_at(ray, RAY_FIELDS, field), value);
}

INLINE Ray load_ray(global const float *rays, int ray)
{
    Vector origin = load_vector(rays + record_at(ray, RAY_FIELDS, RAY_X));
    return (Ray){origin.x, origin.y, origin.z, load_vector(rays + record_at(ray, RAY_FIELDS, RAY_DIRECTION))};
}

/* Rays start in front of their surface by the error of its stored depth, so that rounding cannot put them behind it. */
INLINE void store_ray(const FrameLens *lens, global float *rays, int ray, Ray value, Mask live)
{
    Float lift = minf(4.0f * FLT_EPSILON * absf(value.depth) + depth_error_at(lens, value.depth),
                      lens->orthographic ? (Float)SKY_DEPTH : 0.5f * value.depth);
    store_vector(rays + record_at(ray, RAY_FIELDS, RAY_X),
                 (Vector){value.x, value.y, live ? value.depth - lift : SKY_DEPTH});
    store_vector(rays + record_at(ray, RAY_FIELDS, RAY_DIRECTION),
                 vector_pick(live, value.direction, (Vector){0.0f, 1.0f, 0.0f}));
}

/* For a shadow ray, which a list does not name. */
INLINE void copy_pixels(global float *to, global const float *from, int ray)
{
    store_vector(to + record_at(ray, RAY_FIELDS, RAY_PIXEL_X),
                 load_vector(from + record_at(ray, RAY_FIELDS, RAY_PIXEL_X)));
}

INLINE Hit load_hit(global const float *hits, int ray)
{
    Quad fields = load_quad(hits + record_at(ray, HIT_FIELDS, 0));
    return (Hit){fields.x,
                 fields.y,
                 fields.z,
                 to_int(fields.w),
                 load_lanes(hits + record_at(ray, HIT_FIELDS, HIT_IN_VIEW)),
                 to_int(load_lanes(hits + record_at(ray, HIT_FIELDS, HIT_CLEAR)))};
}

INLINE void store_hit(global float *hits, int ray, Hit hit)
{
    store_quad(hits + record_at(ray, HIT_FIELDS, 0), (Quad){hit.x, hit.y, hit.length, to_float(hit.info)});
    store_lanes(hits + record_at(ray, HIT_FIELDS, HIT_IN_VIEW), hit.in_view);
    store_lanes(hits + record_at(ray, HIT_FIELDS, HIT_CLEAR), to_float(hit.clear));
}

INLINE Mask has_outcome(Int info, int outcome)
{
    return (info & INFO_OUTCOME) == outcome;
}

/* Whether the ray met a surface that some frame shows. */
INLINE Mask has_met(Int info)
{
    return has_outcome(info, OUTCOME_HIT) | has_outcome(info, OUTCOME_VIEW);
}

/* The points of HIT_CLEAR gather towards the ray's start: half lie within the median depth. */
INLINE float clear_point_length(const FrameLens *lens, int point)
{
    return lens->median_depth * ((float)point + 0.5f) / ((float)(CLEAR_POINTS - point) - 0.5f);
}

/* Whether views see the points on both sides of this length empty. Anything between them, they would have hit. */
INLINE Mask is_known_clear(const FrameLens *lens, Int clear, Float length)
{
    /* As it always is without views. */
    if (!any_lane(clear != 0))
        return everywhere(false);
    Int before =
        clampi(to_int(CLEAR_POINTS * saturate(length / (length + lens->median_depth)) - 0.5f), 0, CLEAR_POINTS - 2);
    return (clear >> before & 3) == 3;
}

INLINE Int source_of(Int info)
{
    return (info & INFO_SOURCE) >> INFO_SOURCE_SHIFT;
}

/* The pixels that a work-item's rays belong to. */
typedef struct {
    Int x, y, index; /* the index is held within the frame */
    Int sample;
    Mask inside;
} Pixels;

/* Places in a tile run through two 4x4 blocks, so that a packet is as square as it can be. */
#define COLUMN_IN_TILE(place) (((place)&3) + ((place) >> 4 << 2))
#define ROW_IN_TILE(place) ((place) >> 2 & 3)

INLINE Pixels tile_pixels(const FrameLens *lens, int tiles_across, int spacing, int tile, int first_place)
{
    Int place = first_place + LANE_INDEX;
    Int x = (tile % tiles_across * TILE_WIDTH + COLUMN_IN_TILE(place)) * spacing;
    Int y = (tile / tiles_across * TILE_HEIGHT + ROW_IN_TILE(place)) * spacing;
    Mask inside = (x < lens->width) & (y < lens->height);
    return (Pixels){x, y, inside ? y * lens->width + x : 0, 0, inside};
}

/* The part of an image that the same packet of a later tile will use. Past the image's end it does no harm. */
INLINE void foresee_tile(const FrameLens *lens, global const float4 *image, const Pixels *pixels)
{
    enum { TILES_AHEAD = 4 };
    for (int row = 0; row < LANES / 4; row++)
        foresee(image + first_lane(pixels->index) + row * lens->width + TILES_AHEAD * TILE_WIDTH);
}

INLINE Pixels pixels_of(const FrameLens *lens, const Batch *batch, global const float *rays, int ray)
{
    if (!batch->is_list) {
        Pixels pixels = tile_pixels(lens, batch->tiles_across, batch->spacing, batch->first_tile + ray / TILE_RAYS,
                                    ray % TILE_RAYS);
        pixels.sample = batch->sample;
        return pixels;
    }
    Mask inside = ray + LANE_INDEX < batch->ray_count;
    Vector entry =
        vector_pick(inside, load_vector(rays + record_at(ray, RAY_FIELDS, RAY_PIXEL_X)), (Vector){0.0f, 0.0f, 0.0f});
    Int x = to_int(entry.x), y = to_int(entry.y);
    return (Pixels){x, y, y * lens->width + x, to_int(entry.z) + batch->sample, inside};
}

/* Each pixel as a small plane in nearness, with a thickness. Slopes come from depth, since shading normals are bumped
 * and smoothed. Lengths are counted in footprints: the size of a pixel at its depth. */
#pragma once

#include "tracers/round_sides.cl"

/* A side's two pixels line up with the centre if they bend by less than this share of their slope. */
#define STRAIGHTNESS 0.2f

/* A silhouette is a drop behind the pixel's plane of this many footprints, and one more for each pixel away. */
#define SILHOUETTE_DROP 3.0f

/* Silhouettes are sought 1, 2, 4, 8 and 16 times the lens's detail_scale away. */
enum { SILHOUETTE_PROBES = 5 };

INLINE int probe_reach(const FrameLens *lens, int probe)
{
    return (int)((float)(1 << probe) * lens->detail_scale + 0.5f);
}

/* A view's pixels are only as thick as closes the cracks between them. */
#define VIEW_FOOTPRINTS 2.0f

typedef struct {
    Float nearness, across, down, thickness;
    Mask is_round; /* the thickness is a bound, and round_sides.cl has the shape within it */
} PixelPlane;

/* Depth along a row, shifted by some pixels. */
INLINE Float depth_beside(const FrameLens *lens, global const float *depths, const Span *span, int dx, int dy,
                          float outside)
{
    int row = span->row + dy, left = span->left + dx;
    if (!span->is_inner && (row < 0 || row >= lens->height))
        return outside;
    if (span->is_inner || (left >= 0 && left + LANES <= lens->width))
        return load_lanes(depths + row * lens->width + left);
    Int x = left + LANE_INDEX;
    return (x >= 0) & (x < lens->width) ? fetch(depths, row * lens->width + clampi(x, 0, lens->width - 1)) : outside;
}

/* Whether two surfaces share that pixel. */
INLINE Mask is_shared_beside(const Frame *frame, const Span *span, int dx, int dy)
{
    if (!frame->mix_places)
        return everywhere(false);
    return float_bits(depth_beside(&frame->lens, frame->mix_places, span, dx, dy, 0.0f)) != 0;
}

INLINE Float nearness_beside(const FrameLens *lens, global const float *depths, const Span *span, int dx, int dy)
{
    Float depth = depth_beside(lens, depths, span, dx, dy, SKY_DEPTH);
    return depth < SKY_DEPTH ? nearness_of(lens, depth) : EMPTY;
}

/* One footprint, as a change in nearness. */
INLINE Float nearness_footprint(const FrameLens *lens, Float nearness)
{
    return (lens->orthographic ? (Float)1.0f : nearness) * lens->pixel_width;
}

/* A side counts if its two pixels line up with this one, as they do up to a crease or a silhouette. Where neither
 * does, the surface is too thin to tell, and the gentler slope is the safer. */
INLINE Float slope_along(const FrameLens *lens, global const float *depths, const Span *span, Float own, int dx, int dy)
{
    Float before = nearness_beside(lens, depths, span, -dx, -dy), after = nearness_beside(lens, depths, span, dx, dy);
    Float in = own - before, out = after - own;
    Float bend_in = absf(before - nearness_beside(lens, depths, span, -2 * dx, -2 * dy) - in);
    Float bend_out = absf(nearness_beside(lens, depths, span, 2 * dx, 2 * dy) - after - out);
    Float gentler = (in > 0.0f) != (out > 0.0f) ? 0.0f : absf(in) < absf(out) ? in : out;
    Float lined_up = bend_in < bend_out ? in : out;
    Float slope =
        minf(bend_in, bend_out) < STRAIGHTNESS * (absf(lined_up) + nearness_footprint(lens, own)) ? lined_up : gentler;
    return absf(slope) < 1e20f ? slope : 0.0f;
}

/* Pixels to the silhouette in one direction. It lies between two probes, so about 0.7 of the way to the farther. */
INLINE Float room_towards(const FrameLens *lens, global const float *depths, const Span *span, Float own, Float slope,
                          int dx, int dy)
{
    Float room = (float)probe_reach(lens, SILHOUETTE_PROBES), footprint = nearness_footprint(lens, own);
    Float start = own - footprint * (SILHOUETTE_DROP * lens->detail_scale), fall = minf(slope, 0.0f) - footprint;
#pragma unroll
    for (int probe = SILHOUETTE_PROBES - 1; probe >= 0; probe--) {
        int reach = probe_reach(lens, probe);
        Float depth = depth_beside(lens, depths, span, reach * dx, reach * dy, -SKY_DEPTH);
        Float edge = start + fall * (float)reach;
        room = (lens->orthographic ? -depth < edge : depth * edge > 1.0f) ? (float)reach : room;
    }
    return 0.7f * room;
}

/* The square of half the chord through a round object, from the room on each side. A ray that comes closer than that
 * behind the surface has very likely met its unseen side; one farther behind a railing or a leaf goes on. */
INLINE Float half_chord_squared(const FrameLens *lens, global const float *depths, const Span *span, Float own,
                                Float slope, int dx, int dy)
{
    return room_towards(lens, depths, span, own, slope, dx, dy) *
           room_towards(lens, depths, span, own, -slope, -dx, -dy);
}

INLINE PixelPlane pixel_plane(const Frame *frame, const Span *span)
{
    const FrameLens *lens = &frame->lens;
    global const float *depths = frame->depths, *back_depths = frame->back_depths;
    Float own = nearness_beside(lens, depths, span, 0, 0), footprint = nearness_footprint(lens, own);
    Float across = slope_along(lens, depths, span, own, 1, 0), down = slope_along(lens, depths, span, own, 0, 1);
    Float error = depth_error_at(lens, depth_beside(lens, depths, span, 0, 0, SKY_DEPTH)) *
                  (lens->orthographic ? (Float)1.0f : own * own);
    Float width = lens->is_view ? VIEW_FOOTPRINTS + 0.5f * (absf(across) + absf(down)) / footprint
                                : sqrt_lanes(minf(half_chord_squared(lens, depths, span, own, across, 1, 0),
                                                  half_chord_squared(lens, depths, span, own, down, 0, 1)));
    Float chord = frame->surfaces && !back_depths && !lens->is_view ? round_thickness(frame, span, width) : (Float)0.0f;
    /* A chord of this many footprints loses this much nearness. The slopes cover the rest of the pixel. */
    Float through = chord * footprint / (lens->orthographic ? (Float)1.0f : 1.0f + chord * lens->pixel_width) +
                    absf(across) + absf(down);
    Float thickness = (chord > 0.0f ? through : width * footprint) + 2.0f * error;
    if (back_depths) {
        Float back = nearness_beside(lens, back_depths, span, 0, 0);
        thickness = (back > EMPTY) & (back <= own) ? maxf(own - back, footprint) : thickness;
    }
    Mask surface = own > EMPTY;
    return (PixelPlane){own, surface ? across : 0.0f, surface ? down : 0.0f, surface ? thickness : 0.0f, chord > 0.0f};
}

/* The exact tracer's pyramid. Each cell is a slab: a tilted plane in nearness with every surface of the cell behind
 * it, and a thickness that reaches past them all. Over a floor or a wall it stays thin at every level, so a ray can
 * leave the one and reach the other in a few steps, where flat bounds would make it creep.
 *
 * A cell is (nearness at its top left corner, slope across, slope down, thickness). */
#include "view.cl"

/* A ray this many pixel footprints behind a surface has probably struck its unseen side. */
#ifndef UNSEEN_FOOTPRINTS
#define UNSEEN_FOOTPRINTS 4.0f
#endif
#ifndef SLOPED
#define SLOPED 0.0f
#endif

/* The nearness of a cell that holds only sky. */
#define EMPTY (-1e30f)

/* Depth along a row, shifted by some pixels. Outside the frame it is `outside`. */
INLINE Float depth_beside(const View *view, global const float *depths, const Span *span, int dx, int dy, float outside)
{
    int row = span->row + dy, left = span->left + dx;
    if (row < 0 || row >= view->height)
        return outside;
    if (left >= 0 && left + LANES <= view->width)
        return load_lanes(depths + row * view->width + left);
    Int x = left + LANE_INDEX;
    return (x >= 0) & (x < view->width) ? fetch(depths, row * view->width + bounded_int(x, 0, view->width - 1)) : outside;
}

INLINE Float nearness_beside(const View *view, global const float *depths, const Span *span, int dx, int dy)
{
    Float depth = depth_beside(view, depths, span, dx, dy, SKY_DEPTH);
    return depth < SKY_DEPTH ? nearness_of(view, depth) : EMPTY;
}

#ifndef DROP
#define DROP 8.0f
#endif
#ifndef PROBES
#define PROBES 4
#endif
#ifndef CHORD
#define CHORD 1.0f
#endif
#ifndef BASE
#define BASE 0.0f
#endif
/* Pixels to the silhouette in one direction, to the nearest power of two: the first place where the surface has
 * dropped away from the pixel's plane. */
INLINE Float room_towards(const View *view, global const float *depths, const Span *span, Float own, Float slope, Float footprint, int dx, int dy)
{
    Float room = 0.7f * (float)(1 << PROBES);
#pragma unroll
    for (int probe = PROBES - 1; probe >= 0; probe--) {
        int reach = 1 << probe;
        Float depth = depth_beside(view, depths, span, reach * dx, reach * dy, -SKY_DEPTH);
        Float edge = own + least(slope, 0.0f) * (float)reach - footprint * (DROP + (float)reach);
        room = (view->orthographic ? -depth < edge : depth * edge > 1.0f) ? 0.7f * (float)reach : room;
    }
    return room;
}

/* A round object is as thick as the chord through it, which its width on screen gives. */
INLINE Float chord_along(const View *view, global const float *depths, const Span *span, Float own, Float slope, Float footprint, int dx, int dy)
{
    Float a = room_towards(view, depths, span, own, slope, footprint, dx, dy), b = room_towards(view, depths, span, own, -slope, footprint, -dx, -dy);
#ifdef SUM
    return 0.5f * (a + b);
#else
    return root(a * b);
#endif
}

/* The slope along one axis. A side counts if its two pixels line up with this one, as they do up to a crease or a
 * silhouette. Where neither does, the surface is too thin to tell, and the gentler slope is the safer. */
INLINE Float slope_along(const View *view, global const float *depths, const Span *span, Float own, Float footprint, int dx, int dy)
{
    Float before = nearness_beside(view, depths, span, -dx, -dy), after = nearness_beside(view, depths, span, dx, dy);
    Float in = own - before, out = after - own;
    Float bend_in = magnitude(before - nearness_beside(view, depths, span, -2 * dx, -2 * dy) - in);
    Float bend_out = magnitude(nearness_beside(view, depths, span, 2 * dx, 2 * dy) - after - out);
    Float gentler = (in > 0.0f) != (out > 0.0f) ? 0.0f : magnitude(in) < magnitude(out) ? in : out;
    Float lined_up = bend_in < bend_out ? in : out;
#ifndef LINE
#define LINE 0.2f
#endif
    Float slope = least(bend_in, bend_out) < LINE * (magnitude(lined_up) + footprint) ? lined_up : gentler;
    return magnitude(slope) < 1e20f ? slope : 0.0f;
}

/* The change in nearness for a small change in depth. */
INLINE Float nearness_span(const View *view, Float nearness, Float depth_span)
{
    return view->orthographic ? depth_span : depth_span * nearness * nearness;
}

KERNEL void build_base(View view, global const float *depths, global const float *back_depths, global float4 *pyramid)
{
    Span span;
    if (!find_span(view.width, view.height, &span))
        return;
    Float own = nearness_beside(&view, depths, &span, 0, 0);
    Mask surface = own > EMPTY;
    Float footprint = (view.orthographic ? (Float)1.0f : own) * view.pixel_width;
    Float across = slope_along(&view, depths, &span, own, footprint, 1, 0), down = slope_along(&view, depths, &span, own, footprint, 0, 1);
    #ifdef WIDE
    Float chord = BASE + CHORD * least(chord_along(&view, depths, &span, own, across, footprint, 1, 0), chord_along(&view, depths, &span, own, down, footprint, 0, 1));
#else
    Float chord = UNSEEN_FOOTPRINTS;
#endif
    Float thickness = chord * footprint + SLOPED * (magnitude(across) + magnitude(down)) + 2.0f * nearness_span(&view, own, depth_error_at(&view, nearness_of(&view, own)));
    if (back_depths) {
        Float back = nearness_beside(&view, back_depths, &span, 0, 0);
        thickness = (back > EMPTY) & (back <= own) ? most(own - back, footprint) : thickness;
    }
    Quad slab = {own - 0.5f * (across + down), across, down, thickness};
    put_quad(pyramid, pyramid_cell(&view, 0, span.x, span.row), quad_pick(surface, slab, (Quad){EMPTY, 0.0f, 0.0f, 0.0f}), span.inside);
}

/* The thinnest slab of these slopes around four children of this side. */
INLINE Quad enclose(const Quad *children, Float across, Float down, float side)
{
    Float front = EMPTY, back = -EMPTY;
#pragma unroll
    for (int i = 0; i < 4; i++) {
        Float corner = children[i].x - side * (across * (float)(i & 1) + down * (float)(i >> 1));
        Float tilt_x = (children[i].y - across) * side, tilt_y = (children[i].z - down) * side;
        Mask filled = children[i].x > EMPTY;
        front = filled ? most(front, corner + most(tilt_x, 0.0f) + most(tilt_y, 0.0f)) : front;
        back = filled ? least(back, corner + least(tilt_x, 0.0f) + least(tilt_y, 0.0f) - children[i].w) : back;
    }
    return (Quad){front, across, down, most(front - back, 0.0f)};
}

KERNEL void build_level(View view, global float4 *pyramid, int level)
{
    Span span;
    if (!find_span(PYRAMID_SIDE(view.width, level), PYRAMID_SIDE(view.height, level), &span))
        return;
    int columns = PYRAMID_SIDE(view.width, level - 1), rows = PYRAMID_SIDE(view.height, level - 1);
    Quad children[4];
    Float across = 0.0f, down = 0.0f, count = 0.0f;
#pragma unroll
    for (int i = 0; i < 4; i++) {
        Int x = 2 * span.x + (i & 1);
        int y = 2 * span.row + (i >> 1);
        children[i] = fetch_quad(pyramid, pyramid_cell(&view, level - 1, bounded_int(x, 0, columns - 1), min(y, rows - 1)));
        children[i].x = (x < columns) & everywhere(y < rows) ? children[i].x : EMPTY;
        Float filled = one_if(children[i].x > EMPTY);
        across += filled * children[i].y;
        down += filled * children[i].z;
        count += filled;
    }
    float side = (float)(1 << (level - 1));
    Float share = 1.0f / most(count, 1.0f);
    Quad tilted = enclose(children, across * share, down * share, side), flat = enclose(children, 0.0f, 0.0f, side);
    put_quad(pyramid, pyramid_cell(&view, level, span.x, span.row), quad_pick(tilted.w < flat.w, tilted, flat), span.inside);
}

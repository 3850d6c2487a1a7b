/* The exact tracer's pyramid. Each cell is a slab: a tilted plane in nearness with every surface of the cell behind
 * it, and a thickness that reaches past them all. Over a floor or a wall it stays thin at every level, where flat
 * bounds would make a ray creep. A slab also records its widest hollow, so that a ray can pass between a chair and
 * the wall behind it without going down to the chair's pixels. */
#pragma once

#include "tracers/pixel_planes.cl"

/* Children within this many footprints of one plane make a planar cell. */
#define PLANAR_FOOTPRINTS 0.25f

typedef struct {
    Float corner, across, down;                /* the front's nearness at the top left corner, and its slopes */
    Float thickness, hollow_start, hollow_end; /* how far behind the front */
    Mask planar;
} Slab;

/* One load fetches a whole cell. Its last word holds the planar bit, the top 15 bits of the thickness, and the
 * hollow's ends in 255ths of that. Rounding makes the slab thicker and the hollow narrower. */
INLINE Int packed_thickness(Slab slab)
{
    return (float_bits(slab.thickness) + 0xFFFF) & 0x7FFF0000;
}

/* A hollow of no width, one step in, marks a round pixel. */
enum { ROUND_PIXEL = 1 << 8 | 1 };

/* For cells of level 0, which have no other hollow. */
INLINE Mask is_round(const Slab *slab)
{
    return slab->hollow_start > 0.0f;
}

INLINE Quad pack_solid(Slab slab)
{
    return (Quad){slab.corner, slab.across, slab.down,
                  bits_float(packed_thickness(slab) | (slab.planar ? (Int)INT_MIN : (Int)0))};
}

INLINE Quad pack_slab(Slab slab)
{
    Float steps = 255.0f / maxf(bits_float(packed_thickness(slab)), 1e-30f);
    Int start = to_int(clampf(slab.hollow_start * steps, 0.0f, 255.0f)) + 1,
        end = to_int(clampf(slab.hollow_end * steps, 0.0f, 255.0f));
    Quad cell = pack_solid(slab);
    cell.w = bits_float(float_bits(cell.w) | (start < end ? start << 8 | end : 0));
    return cell;
}

INLINE Slab unpack_slab(Quad cell)
{
    Int word = float_bits(cell.w);
    Float thickness = bits_float(word & 0x7FFF0000), step = thickness * (1.0f / 255);
    return (Slab){cell.x,  cell.y, cell.z, thickness, to_float(word >> 8 & 255) * step, to_float(word & 255) * step,
                  word < 0};
}

INLINE Slab fetch_slab(const FrameLens *lens, global const float4 *pyramid, Int level, Int column, Int row)
{
    return unpack_slab(fetch_quad(pyramid, pyramid_cell(lens, level, column, row)));
}

KERNEL void build_base(FRAME_PARAMETERS(frame), global float4 *pyramid)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(frame.lens.width, frame.lens.height, &span))
        return;
    /* What is known in the first branch lets the compiler make a copy without tests, for most pixels of most frames. */
    PixelPlane plane;
    if (has_margin(&frame.lens, &span, probe_reach(&frame.lens, SILHOUETTE_PROBES - 1)) && !frame.lens.orthographic) {
        span.is_inner = true;
        frame.lens.orthographic = false;
        plane = pixel_plane(&frame, &span);
    } else {
        plane = pixel_plane(&frame, &span);
    }
    Slab slab = {plane.nearness - 0.5f * (plane.across + plane.down),
                 plane.across,
                 plane.down,
                 plane.thickness,
                 0.0f,
                 0.0f,
                 plane.nearness > EMPTY};
    Quad cell = pack_solid(slab);
    cell.w = bits_float(float_bits(cell.w) | (plane.is_round ? (Int)ROUND_PIXEL : (Int)0));
    put_block(pyramid, pyramid_cell(&frame.lens, 0, span.x, span.row), cell, span.inside);
}

/* The thinnest slab of these slopes around four children of this side. Each child is two layers, split by its hollow.
 */
INLINE Slab enclose(const FrameLens *lens, const Slab *children, Float across, Float down, float side)
{
    Float fronts[8], backs[8], front = EMPTY, back = -EMPTY, lowest_front = -EMPTY;
    Mask planar = everywhere(true);
#pragma unroll
    for (int i = 0; i < 4; i++) {
        const Slab *child = &children[i];
        Float corner = child->corner - side * (across * (float)(i & 1) + down * (float)(i >> 1));
        Float tilt_x = (child->across - across) * side, tilt_y = (child->down - down) * side;
        Float high = corner + maxf(tilt_x, 0.0f) + maxf(tilt_y, 0.0f),
              low = corner + minf(tilt_x, 0.0f) + minf(tilt_y, 0.0f);
        Mask filled = child->corner > EMPTY;
        fronts[2 * i] = filled ? high : EMPTY;
        backs[2 * i] = filled ? low - child->hollow_start : -EMPTY;
        fronts[2 * i + 1] = filled ? high - child->hollow_end : EMPTY;
        backs[2 * i + 1] = filled ? low - child->thickness : -EMPTY;
        front = maxf(front, fronts[2 * i]);
        back = minf(back, backs[2 * i + 1]);
        lowest_front = minf(lowest_front, low);
        planar &= child->planar;
    }
    planar &= front - lowest_front < PLANAR_FOOTPRINTS * nearness_footprint(lens, front);
    Slab slab = {front, across, down, maxf(front - back, 0.0f), 0.0f, 0.0f, planar};
    if (!any_lane(!planar & (front > EMPTY)))
        return slab;
    /* A hollow runs from some layer's back to the foremost front of the layers that end behind that. */
    Float start = front, end = front;
#pragma unroll
    for (int i = 0; i < 8; i++) {
        Float next = EMPTY;
#pragma unroll
        for (int j = 0; j < 8; j++)
            next = backs[j] < backs[i] ? maxf(next, fronts[j]) : next;
        Mask wider = !planar & (backs[i] < -EMPTY) & (next > EMPTY) & (backs[i] - next > start - end);
        start = wider ? backs[i] : start;
        end = wider ? next : end;
    }
    slab.hollow_start = front - start;
    slab.hollow_end = front - end;
    return slab;
}

INLINE Float solid_depth(Slab slab)
{
    return slab.thickness - (slab.hollow_end - slab.hollow_start);
}

KERNEL void build_level(FrameLens lens, global float4 *pyramid, int level)
{
    Span span;
    if (!find_span(PYRAMID_SIDE(lens.width, level), PYRAMID_SIDE(lens.height, level), &span))
        return;
    int columns = PYRAMID_SIDE(lens.width, level - 1), rows = PYRAMID_SIDE(lens.height, level - 1);
    float side = (float)(1 << (level - 1));
    Slab children[4];
    Float across = 0.0f, down = 0.0f, count = 0.0f;
#pragma unroll
    for (int i = 0; i < 4; i++) {
        /* Past the frame's edge, the last child's plane goes on. */
        int beyond_y = 2 * span.row + (i >> 1) >= rows;
        Int x = 2 * span.x + (i & 1), beyond_x = x >= columns ? (Int)1 : (Int)0;
        children[i] = fetch_slab(&lens, pyramid, level - 1, x - beyond_x, 2 * span.row + (i >> 1) - beyond_y);
        children[i].corner += side * (children[i].across * to_float(beyond_x) + children[i].down * (float)beyond_y);
        across += children[i].across;
        down += children[i].down;
        count += one_if(children[i].corner > EMPTY);
    }
    Float share = 1.0f / maxf(count, 1.0f);
    Slab tilted = enclose(&lens, children, across * share, down * share, side);
    Quad packed = pack_slab(tilted);
    if (any_lane(!tilted.planar & (count > 0.0f))) {
        Slab flat = enclose(&lens, children, 0.0f, 0.0f, side);
        packed = quad_pick(tilted.planar | (solid_depth(tilted) < solid_depth(flat)), packed, pack_slab(flat));
    }
    put_block(pyramid, pyramid_cell(&lens, level, span.x, span.row), packed, span.inside);
}

/* Spreads each rough pixel's light over a share of its lobe's blur, along surfaces. It is an edge-stopping a-trous
 * filter (Dammertz and others, 2010), in which each level's 3x3 weights give just the variance that is still wanted
 * along each axis. Light travels with its weight, so a pixel counts by its rays, and one without any is filled. */
#pragma once

#include "rays/origin.cl"

/* Sky is put here, where its squared distance from any plane is still finite. */
#define FARTHEST 1e12f

/* Taps of [1/2, 1, 1/2] at each level leave no holes between them. */
#define FULL_TAP 0.5f

INLINE int plane_at(const FrameLens *lens, Band band, int row, int planes, int plane)
{
    return ((row & (band.ring_rows - 1)) * planes + plane) * PLANE_PITCH(lens->width);
}

/* Launched over the planes' whole pitch, so that every float in them is a number. */
KERNEL void start_filter(FRAME_PARAMETERS(frame), Integrator integrator, Band band, global const float4 *radiance,
                         global const float4 *guides, global float *shapes, global float *sums)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    find_span_from(band.first_row, frame.lens.width, frame.lens.height, &span);
    int pitch = PLANE_PITCH(frame.lens.width);
    if (span.left >= pitch)
        return;
    Quad surface = fetch_block(frame.surfaces, span.index), guide = fetch_block(guides, span.index),
         light = quad_scale(fetch_block(radiance, span.index), guide.w);
    PixelMaterial own = material_at(&frame, span.index);
    Lobe lobe = lobe_of(integrator.lobe, &own, vector_of(surface),
                        sight_at(&frame.lens, to_float(span.x) + 0.5f, (float)span.row + 0.5f));
    Vector normal = lobe.normal;
    /* A negative roughness marks a pixel that takes no light. */
    Mask live = span.inside & casts_rays(&frame, &integrator, span.index, surface, &own) & is_spread(&lobe);
    const Float shape[SHAPE_PLANES] = {normal.x, normal.y, normal.z, live ? sqrt_lanes(lobe_blur_alpha(&lobe)) : -1.0f,
                                       minf(surface.w, FARTHEST)},
                sum[SUM_PLANES] = {light.x, light.y, light.z, light.w, guide.y * guide.w, guide.w};
#pragma unroll
    for (int plane = 0; plane < SHAPE_PLANES; plane++)
        store_lanes(shapes + plane_at(&frame.lens, band, span.row, SHAPE_PLANES, plane) + span.left, shape[plane]);
#pragma unroll
    for (int plane = 0; plane < SUM_PLANES; plane++)
        store_lanes(sums + plane_at(&frame.lens, band, span.row, SUM_PLANES, plane) + span.left,
                    live ? sum[plane] : 0.0f);
}

/* A plane's floats from `left` on. Near the frame's sides they are held within the row. */
INLINE Float load_plane(global const float *row, int left, int width, bool whole)
{
    return whole ? load_lanes(row + left) : fetch(row, clampi(left + LANE_INDEX, 0, width - 1));
}

INLINE Quad load_surface(const FrameLens *lens, Band band, global const float *shapes, int left, int row, bool whole)
{
    global const float *start = shapes + plane_at(lens, band, row, SHAPE_PLANES, 0);
    int pitch = PLANE_PITCH(lens->width);
    return (Quad){load_plane(start, left, lens->width, whole), load_plane(start + pitch, left, lens->width, whole),
                  load_plane(start + 2 * pitch, left, lens->width, whole),
                  load_plane(start + SHAPE_DEPTH * pitch, left, lens->width, whole)};
}

/* The outer taps' weight that adds what the levels before this one have left of a variance. */
INLINE Float tap_weight(Float variance, int spacing)
{
    float spacing2 = (float)(spacing * spacing);
    Float share = clampf((variance - (spacing2 - 1.0f) / 6.0f) / spacing2, 0.0f, FULL_TAP);
    return 0.5f * share / (1.0f - share);
}

INLINE Float add_taps(const FrameLens *lens, Band band, const Span *span, const Likeness *own, Float across, Float down,
                      int spacing, bool whole, global const float *shapes, global const float *from,
                      Float sum[SUM_PLANES])
{
    Float total = 1.0f;

#pragma unroll
    for (int tap = 0; tap < 9; tap++) {
        int dx = tap % 3 - 1, dy = tap / 3 - 1, left = span->left + dx * spacing, row = span->row + dy * spacing;
        Float x = to_float(left + LANE_INDEX) + 0.5f, weight = (dx ? across : 1.0f) * (dy ? down : 1.0f);
        if (tap == 4 || row < 0 || row >= lens->height || !any_lane(weight > 0.0f))
            continue;
        weight *= likeness_of(
            lens, own, load_surface(lens, band, shapes, left, row, whole), x, (float)row + 0.5f,
            load_plane(shapes + plane_at(lens, band, row, SHAPE_PLANES, SHAPE_ROUGHNESS), left, lens->width, whole));
        weight = whole ? weight : (x > 0.0f) & (x < (float)lens->width) ? weight : 0.0f;
        total += weight;
#pragma unroll
        for (int plane = 0; plane < SUM_PLANES; plane++)
            sum[plane] +=
                weight * load_plane(from + plane_at(lens, band, row, SUM_PLANES, plane), left, lens->width, whole);
    }
    return total;
}

/* One level, whose taps are `spacing` pixels apart. The last is given `radiance` and not `to`, and divides out. */
KERNEL void filter_level(FrameLens lens, Integrator integrator, Band band, int spacing, global const float *shapes,
                         global const float *from, global float *to, global float4 *radiance)
{
    Span span;
    find_span_from(band.first_row, lens.width, lens.height, &span);
    if (span.left >= PLANE_PITCH(lens.width))
        return;
    Float sum[SUM_PLANES],
        roughness = load_lanes(shapes + plane_at(&lens, band, span.row, SHAPE_PLANES, SHAPE_ROUGHNESS) + span.left),
        share = 1.0f;
#pragma unroll
    for (int plane = 0; plane < SUM_PLANES; plane++)
        sum[plane] = load_lanes(from + plane_at(&lens, band, span.row, SUM_PLANES, plane) + span.left);
    Mask live = roughness >= 0.0f, empty = sum[SUM_WEIGHT] == 0.0f;
    if (any_lane(live)) {
        Quad surface = load_surface(&lens, band, shapes, span.left, span.row, true);
        Float x = to_float(span.x) + 0.5f, y = (float)span.row + 0.5f,
              reach = square(sum[SUM_REACH] / maxf(sum[SUM_WEIGHT], 1e-30f));
        Variances blur = lobe_blur(&lens, &integrator, vector_of(surface), sight_at(&lens, x, y),
                                   filtered_alpha(roughness) * integrator.filter_share, reach);
        /* The first level evens out the lattice of a sparse round, however narrow the lobe is across. */
        Mask sparse = square(roughness) * angular_focal(&lens) > SPARSE_BLUR;
        Float least = spacing == 1 ? empty ? FULL_TAP : sparse ? minf(maxf(blur.x, blur.y), FULL_TAP) : 0.0f : 0.0f;
        Float across = live ? tap_weight(maxf(blur.x, least), spacing) : 0.0f,
              down = live ? tap_weight(maxf(blur.y, least), spacing) : 0.0f;
        if (any_lane(across + down > 0.0f)) {
            Likeness own = likeness_for(&lens, &integrator, surface, x, y, roughness, (float)spacing);
            /* The test lets the compiler make a copy without the frame's sides. */
            if (span.left >= spacing && span.left + spacing + LANES <= lens.width)
                share /= add_taps(&lens, band, &span, &own, across, down, spacing, true, shapes, from, sum);
            else
                share /= add_taps(&lens, band, &span, &own, across, down, spacing, false, shapes, from, sum);
        }
    }
    if (radiance) {
        Mask filled = live & (sum[SUM_WEIGHT] > 0.0f);
        if (any_lane(filled))
            put_block(radiance, span.index, quad_scale((Quad){sum[0], sum[1], sum[2], sum[3]}, 1.0f / sum[SUM_WEIGHT]),
                      filled);
        return;
    }
#pragma unroll
    for (int plane = 0; plane < SUM_PLANES; plane++)
        store_lanes(to + plane_at(&lens, band, span.row, SUM_PLANES, plane) + span.left, sum[plane] * share);
}

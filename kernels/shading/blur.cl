/* Rays are traced through a sharp frame, at the middle of the lens and the shutter. Here their light is spread as far
 * as the frame shows its objects to be. `blurs` holds a PixelBlur for each pixel. */
#pragma once

#include "rays/origin.cl"

/* A round mirror's image lies at its own surface. It is round where its mirror rays fan out this many times as fast as
 * the camera's. */
#define ROUND_SWEEP 3.0f

/* A hit's colour is blurred already. Only its outline is not, so it takes this share. */
#define OUTLINE_SHARE 0.8f

/* Depth is dithered even where the blur is too slight to measure, which frays the outlines that rays find. */
#define LEAST_SIGMA 0.65f

/* By which the camera blurs what it sees at this place and depth. */
INLINE Variances optical_variances(const FrameLens *lens, const Optics *optics, Float x, Float y, Float depth)
{
    depth = minf(depth, 1e6f * lens->median_depth);
    Vector point = point_at(lens, x, y, depth),
           moved = project(lens, vector_along(vector_along(point, vector_cross(vector_from(optics->turn), point), 1.0f),
                                              vector_from(optics->travel), 1.0f));
    Float defocus = square(optics->defocus * (1.0f / depth - optics->focus_nearness));
    return (Variances){defocus + square(moved.x - x), defocus + square(moved.y - y)};
}

/* A flat mirror's image lies behind it by the ray's length, and the camera blurs it as it would a thing there. What
 * the hit object is blurred by beyond the camera's doing is its own motion, which its image shares. */
INLINE Variances mirrored_variances(const Frame *frame, const Optics *optics, global const float4 *blurs,
                                    const Span *span, Quad hit)
{
    const FrameLens *lens = &frame->lens;
    Int info = to_int(hit.w);
    Mask met = (has_outcome(info, OUTCOME_HIT) | ((info & INFO_BACKFACE) != 0)) & (source_of(info) == SOURCE_MAIN);
    Float x = to_float(span->x) + 0.5f, y = (float)span->row + 0.5f, hit_x = met ? hit.x : x, hit_y = met ? hit.y : y,
          length = has_outcome(info, OUTCOME_SKY) ? SKY_DEPTH : hit.z;
    Int pixel = pixel_index(lens, hit_x, hit_y);
    Quad seen = fetch_quad(blurs, pixel);
    Variances direct = optical_variances(lens, optics, hit_x, hit_y, fetch(frame->depths, pixel)),
              image = optical_variances(lens, optics, x, y,
                                        fetch(frame->depths, span->index) - sight_at(lens, x, y).z * length);
    return (Variances){met ? square(OUTLINE_SHARE) * (image.x + maxf(square(seen.x) - direct.x, 0.0f)) : image.x,
                       met ? square(OUTLINE_SHARE) * (image.y + maxf(square(seen.y) - direct.y, 0.0f)) : image.y};
}

/* Writes each pixel's two sigmas, its object, and 1 where it casts rays. `hits` may be null. */
KERNEL void choose_blur(FRAME_PARAMETERS(frame), Integrator integrator, Optics optics, global const float4 *blurs,
                        global const float4 *hits, global float4 *chosen)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Span span;
    if (!find_span(lens->width, lens->height, &span))
        return;
    Pixels pixels = {span.x, span.row, span.index, 0, span.inside};
    Quad own = fetch_block(blurs, span.index), seen = own;
    PixelMaterial material = material_at(&frame, span.index);
    if (hits) {
        Variances image = mirrored_variances(&frame, &optics, blurs, &span, fetch_block(hits, span.index));
        seen.x = minf(sqrt_lanes(image.x), MOST_BLUR);
        seen.y = minf(sqrt_lanes(image.y), MOST_BLUR);
    }
    /* In a blurred outline the normals are copies, which look flat. */
    Mask is_round = pixel_sweep(&frame, &pixels) * angular_focal(lens) > ROUND_SWEEP;
    is_round |= is_shared_beside(&frame, &span, 0, 0) & (own.x + own.y > 0.0f);
    Mask casts = casts_rays(&frame, &integrator, span.index, fetch_block(frame.surfaces, span.index), &material);
    put_block(chosen, span.index,
              (Quad){maxf(is_round ? OUTLINE_SHARE * own.x : seen.x, LEAST_SIGMA),
                     maxf(is_round ? OUTLINE_SHARE * own.y : seen.y, LEAST_SIGMA), own.z, one_if(casts)},
              span.inside);
}

/* One axis of a Gaussian within each object, out to `reach` pixels. A blurred image also spreads over the sharp ones
 * beside it, so a pixel takes the widest sigma that reaches it, and hands the other axis's on in `widened`. */
KERNEL void spread_blur(FrameLens lens, int vertical, int reach, global const float4 *chosen, global float4 *widened,
                        global const float4 *from, global float4 *to)
{
    Span span;
    if (!find_span(lens.width, lens.height, &span))
        return;
    span.is_inner = has_margin(&lens, &span, reach);
    Quad own = fetch_beside(&lens, chosen, &span, 0, 0), sum = fetch_beside(&lens, from, &span, 0, 0);
    Mask live = own.w > 0.0f;
    Float total = 1.0f;
    for (int offset = -reach; offset <= reach && any_lane(live); offset++) {
        Quad other = fetch_beside(&lens, chosen, &span, vertical ? 0 : offset, vertical ? offset : 0);
        Float share =
            other.z == own.z
                ? other.w * saturate(2.0f - (float)abs(offset) * rough_inverse((vertical ? other.y : other.x) + 1e-3f))
                : 0.0f;
        own.x = maxf(own.x, other.x * share);
        own.y = maxf(own.y, other.y * share);
    }
    Float sigma = live ? vertical ? own.y : own.x : 0.0f, per_variance = M_LOG2E_F * 0.5f / maxf(square(sigma), 1e-4f);
    for (int tap = 0; tap < 2 * reach && any_lane(2.5f * sigma >= (float)(tap / 2 + 1)); tap++) {
        int offset = tap % 2 ? -1 - tap / 2 : 1 + tap / 2, dx = vertical ? 0 : offset, dy = vertical ? offset : 0;
        Quad other = fetch_beside(&lens, chosen, &span, dx, dy);
        Mask counts = (other.z == own.z) & (other.w > 0.0f) & (2.5f * sigma >= (float)abs(offset));
        Float weight = counts ? exp2_lanes(-(float)(offset * offset) * per_variance) : 0.0f;
        sum = quad_pick(counts, quad_add(sum, fetch_beside(&lens, from, &span, dx, dy), weight), sum);
        total += weight;
    }
    put_block(to, span.index, quad_scale(sum, 1.0f / total), span.inside);
    if (widened)
        put_block(widened, span.index, own, span.inside);
}

/* The unseen side of a round thing. Where normals turn evenly, as on a ball or a tube, the pixel lies on a sphere
 * that they give, and the sphere's far side is the thing's. That is smooth where a thickness for each pixel has teeth.
 */
#pragma once

#include "foundations/frame.cl"

/* A sphere may be this share of the frame's width in radius: one that is larger cannot show its outline on both sides.
 */
#define LARGEST_RADIUS 0.5f

/* With principal curvatures a and b, evenness is (a + b)^2 / 2(a^2 + b^2). This is its value where one is three times
 * the other, which is half-way from a ball to a tube in the curvatures' difference over their sum. */
#define BALL_EVENNESS 0.8f

typedef struct {
    Vector centre;
    Float radius;   /* not positive where the surface is flat or hollow */
    Float evenness; /* 1 on a ball, and at most a half on a tube */
} Sphere;

/* Of the two neighbours on an axis, the one nearer in depth is the more surely on the same surface. */
INLINE void add_bend(const Frame *frame, Quad own, Vector point, Float x, Float y, float dx, float dy, Vector *sums)
{
    const FrameLens *lens = &frame->lens;
    Quad before = fetch_block(frame->surfaces, pixel_index(lens, x - dx, y - dy)),
         after = fetch_block(frame->surfaces, pixel_index(lens, x + dx, y + dy));
    Mask forwards = in_frame(lens, x + dx, y + dy) &
                    ((absf(after.w - own.w) < absf(before.w - own.w)) | !in_frame(lens, x - dx, y - dy));
    Quad other = quad_pick(forwards, after, before);
    Vector turn = vector_between(vector_of(own), vector_of(other)),
           step = vector_between(
               point, point_at(lens, forwards ? x + dx : x - dx, forwards ? y + dy : y - dy, minf(other.w, 1e12f)));
    *sums = vector_along(*sums, (Vector){vector_dot(turn, turn), vector_dot(turn, step), vector_dot(step, step)}, 1.0f);
}

/* On a sphere a step changes the normal by the step over the radius. On a tube only the step across it does, so the
 * radius is taken along the normal's change. x and y are a pixel's centre. */
INLINE Sphere sphere_at(const Frame *frame, Quad surface, Float x, Float y)
{
    Vector point = point_at(&frame->lens, x, y, minf(surface.w, 1e12f)), sums = vector_all(0.0f);
    add_bend(frame, surface, point, x, y, 1.0f, 0.0f, &sums);
    add_bend(frame, surface, point, x, y, 0.0f, 1.0f, &sums);
    Float radius = sums.y / maxf(sums.x, 1e-12f);
    return (Sphere){vector_along(point, vector_of(surface), -radius), radius, radius * sums.y / maxf(sums.z, 1e-37f)};
}

/* A rim's normals are the least sure, and its steps the longest. So within 30 degrees of edge-on, the sphere is that
 * of a pixel this far in, if the surface is still the same there. */
#define RIM_COSINE 0.5f
#define RIM_PIXELS 3.0f

/* Over its last three pixels a ball of radius r recedes by the root of 6r, so this slope admits radii up to 150. */
#define RIM_SLOPE 10.0f

INLINE Sphere steady_sphere_at(const Frame *frame, Quad surface, Float x, Float y)
{
    const FrameLens *lens = &frame->lens;
    Vector sight = sight_at(lens, x, y);
    Float cosine = -vector_dot(vector_of(surface), sight);
    if (any_lane(cosine < RIM_COSINE)) {
        Float inner_x = floor_lanes(x - RIM_PIXELS * (surface.x + cosine * sight.x)) + 0.5f,
              inner_y = floor_lanes(y + RIM_PIXELS * (surface.y + cosine * sight.y)) + 0.5f;
        Quad inner = fetch_quad(frame->surfaces, pixel_index(lens, inner_x, inner_y));
        Mask moves = (cosine < RIM_COSINE) & in_frame(lens, inner_x, inner_y) &
                     (vector_dot(vector_of(inner), vector_of(surface)) > 0.5f) &
                     (absf(inner.w - surface.w) < RIM_SLOPE * RIM_PIXELS * footprint_at(lens, surface.w));
        surface = quad_pick(moves, inner, surface);
        x = moves ? inner_x : x;
        y = moves ? inner_y : y;
    }
    return sphere_at(frame, surface, x, y);
}

/* Twice the farthest probe for silhouettes in pixel_planes.cl. */
#define PROBED_RADIUS 32.0f

/* The depth through each pixel's sphere, in footprints, or 0 where it has none that fits `width`: the half chord that
 * its distance from silhouettes suggests. Probes double, so a true chord is at most four of those, and the rim on each
 * side. Past the farthest probe `width` stops growing, and the bound grows with the radius instead. Bumps give small
 * spheres, and leaves large ones. What is not a ball may be a flat thing with a rounded edge, so its bound does not
 * grow. */
INLINE Float round_thickness(const Frame *frame, const Span *span, Float width)
{
    const FrameLens *lens = &frame->lens;
    Float x = to_float(span->x) + 0.5f, y = (float)span->row + 0.5f, largest = LARGEST_RADIUS * (float)lens->width;
    Quad surface = fetch_beside(lens, frame->surfaces, span, 0, 0);
    Vector across = vector_between(vector_of(surface), vector_of(fetch_beside(lens, frame->surfaces, span, 1, 0))),
           down = vector_between(vector_of(surface), vector_of(fetch_beside(lens, frame->surfaces, span, 0, 1)));
    if (!any_lane((vector_dot(across, across) + vector_dot(down, down)) * square(largest) > 1.0f))
        return 0.0f;
    Sphere sphere = steady_sphere_at(frame, surface, x, y);
    Float radius = sphere.radius / footprint_at(lens, surface.w),
          chord = -2.0f * radius * vector_dot(vector_of(surface), sight_at(lens, x, y));
    Float bound = 4.0f * width + 2.0f * RIM_PIXELS * lens->detail_scale;
    Float most =
        sphere.evenness > BALL_EVENNESS ? bound * maxf(radius / (PROBED_RADIUS * lens->detail_scale), 1.0f) : bound;
    return (radius > 0.0f) & (radius < largest) & (2.0f * radius > width) & (chord < most) & (surface.w < SKY_DEPTH)
               ? maxf(chord, 1.0f)
               : 0.0f;
}

/* Whether a ray from `origin` goes through the sphere of the pixel at x and y. */
INLINE Mask meets_sphere(const Frame *frame, Float x, Float y, Vector origin, Vector direction)
{
    Sphere sphere = steady_sphere_at(frame, fetch_quad(frame->surfaces, pixel_index(&frame->lens, x, y)),
                                     floor_lanes(x) + 0.5f, floor_lanes(y) + 0.5f);
    Vector offset = vector_between(origin, sphere.centre),
           aside = vector_along(offset, direction, -vector_dot(offset, direction));
    return vector_dot(aside, aside) < square(sphere.radius);
}

/* Lamps that no camera sees. Their light through a reflection lobe has a closed form, so that rays need only find their
 * shadows (after Heitz, Hill and McGuire, "Combining Analytic Direct Illumination and Stochastic Shadows", 2018).
 *
 * Where half vectors are stretched by one over alpha, GGX's distribution is the cosine's. So the share of it that a
 * lamp covers is the form factor of the lamp's outline in that space, which Lambert's formula gives edge by edge. */
#pragma once

#include "bsdf/lobe.cl"
#include "foundations/noise.cl"

/* A lamp's unshadowed light through a lobe, over its colour. */
typedef struct {
    Float value, facet_cosine;
} LampValue;

/* A walk round a lamp's outline. */
typedef struct {
    Vector last, sum; /* a stretched half vector, and the vector form factor so far */
} Outline;

/* A point below the horizon is raised onto it, which clips the outline there. Lambert's formula needs no unit vectors,
 * so the length is only kept within range, which spares two divisions and a root. */
INLINE Vector stretched_facet(const Lobe *lobe, Vector offset)
{
    Vector raised = vector_along(offset, lobe->normal, -minf(vector_dot(offset, lobe->normal), 0.0f));
    Float length = sqrt_lanes(maxf(vector_dot(raised, raised), 1e-30f));
    Vector facet = vector_scale(vector_along(raised, lobe->sight, -length), rough_inverse(length * lobe->alpha));
    return vector_along(facet, lobe->normal, (lobe->alpha - 1.0f) * vector_dot(facet, lobe->normal));
}

INLINE void go_on_to(Outline *outline, const Lobe *lobe, Vector offset)
{
    Vector next = stretched_facet(lobe, offset), pole = vector_cross(outline->last, next);
    Float sine = sqrt_lanes(maxf(vector_dot(pole, pole), 1e-30f));
    *outline = (Outline){next, vector_along(outline->sum, pole, turn_of(sine, vector_dot(outline->last, next)) / sine)};
}

/* The rest of the BSDF changes slowly, so it is taken at the facet to which the vector form factor points. */
INLINE LampValue value_within(const Outline *outline, const Lobe *lobe)
{
    Float share = vector_dot(outline->sum, lobe->normal);
    Vector facet = stretched(vector_normalize(vector_scale(outline->sum, share < 0.0f ? (Float)-1.0f : (Float)1.0f)),
                             lobe->normal, lobe->alpha);
    Float cosine = saturate(-vector_dot(lobe->sight, facet)), height = maxf(vector_dot(facet, lobe->normal), 1e-3f),
          view = view_cosine(lobe);
    return (LampValue){minf(absf(share) * smith_G1(view, lobe->alpha) *
                                smith_G1(2.0f * cosine * height - view, lobe->alpha) * cosine / (view * height),
                            1.0f),
                       cosine};
}

/* An edge is bent in the stretched space, so it is cut in four: most finely around its point nearest the mirror ray. */
INLINE void go_along_edge(Outline *outline, const Lobe *lobe, Vector mirrored, Vector start, Vector edge)
{
    Vector start_aside = vector_along(start, mirrored, -vector_dot(start, mirrored)),
           edge_aside = vector_along(edge, mirrored, -vector_dot(edge, mirrored));
    Float length2 = maxf(vector_dot(edge_aside, edge_aside), 1e-30f),
          nearest = saturate(-vector_dot(start_aside, edge_aside) / length2);
    Vector point = vector_along(start, edge, nearest), miss = vector_along(start_aside, edge_aside, nearest);
    Float step = minf(
        2.0f * sqrt_lanes((vector_dot(miss, miss) + square(lobe->alpha) * vector_dot(point, point)) / length2), 0.5f);
    go_on_to(outline, lobe, vector_along(start, edge, nearest - minf(step, 0.5f * nearest)));
    go_on_to(outline, lobe, point);
    go_on_to(outline, lobe, vector_along(start, edge, nearest + minf(step, 0.5f - 0.5f * nearest)));
    go_on_to(outline, lobe, vector_along(start, edge, 1.0f));
}

INLINE LampValue area_evaluate(global const Lamp *lamp, const Lobe *lobe, Vector from)
{
    Vector centre = vector_between(from, vector_from(lamp->position)),
           across = vector_scale(vector_from(lamp->right), 2.0f * lamp->half_width),
           up = vector_scale(vector_from(lamp->up), 2.0f * lamp->half_height);
    Mask lit = (vector_dot(centre, vector_from(lamp->direction)) < 0.0f) &
               (2.0f * vector_dot(centre, lobe->normal) + absf(vector_dot(across, lobe->normal)) +
                    absf(vector_dot(up, lobe->normal)) >
                0.0f);
    if (!any_lane(lit))
        return (LampValue){0.0f, 1.0f};
    Vector corner = vector_along(vector_along(centre, across, -0.5f), up, -0.5f),
           mirrored = vector_reflect(lobe->sight, lobe->normal);
    Outline outline = {stretched_facet(lobe, corner), vector_all(0.0f)};
    for (int side = 0; side < 4; side++) {
        Vector edge = vector_scale(side % 2 ? up : across, side < 2 ? 1.0f : -1.0f);
        go_along_edge(&outline, lobe, mirrored, corner, edge);
        corner = vector_along(corner, edge, 1.0f);
    }
    LampValue found = value_within(&outline, lobe);
    return (LampValue){lit ? found.value : 0.0f, found.facet_cosine};
}

/* A sun, a point or a spot, as a shading point sees it. */
typedef struct {
    Vector direction;
    Float distance, sine; /* of its angular radius */
    Float irradiance;
} Disc;

INLINE Disc disc_of(global const Lamp *lamp, Vector from)
{
    if (lamp->type == LAMP_SUN)
        return (Disc){vector_scale(vector_from(lamp->direction), -1.0f), SKY_DEPTH, lamp->radius, 1.0f};
    Vector offset = vector_between(from, vector_from(lamp->position)), direction = vector_normalize(offset);
    Float distance = maxf(vector_dot(offset, direction), fmax(lamp->radius, 1e-9f));
    Float cone = lamp->type == LAMP_SPOT
                     ? smooth_step((-vector_dot(direction, vector_from(lamp->direction)) - lamp->outer_cosine) /
                                   fmax(lamp->inner_cosine - lamp->outer_cosine, 1e-4f))
                     : (Float)1.0f;
    return (Disc){direction, distance, lamp->radius / distance, cone / square(distance)};
}

/* The polygon's corners, and its radius over that of a circle of the same area. */
enum { DISC_CORNERS = 20 };
#define POLYGON_RADIUS 1.0083f

/* A disc is as good as a point, to a few hundredths, where the lobe changes over this many of its radii. Between the
 * two figures the answers are mixed. */
#define NEAR_RADII 4.0f
#define FAR_RADII 8.0f

/* No lamp is smaller than `least_sine`, which keeps a point's image in a mirror from falling between pixels. */
INLINE LampValue disc_evaluate(Disc disc, const Lobe *lobe, Float least_sine)
{
    LobeValue point = reflection_evaluate(lobe, disc.direction, 0.0f);
    Float sine = clampf(disc.sine, least_sine, 0.99f);
    /* At a grazing angle a lobe is narrower across the plane of incidence, by the cosine. */
    Vector miss = vector_between(vector_reflect(lobe->sight, lobe->normal), disc.direction);
    Float radii = sqrt_lanes(vector_dot(miss, miss) + square(2.0f * lobe->alpha)) * view_cosine(lobe) / sine,
          as_polygon = saturate((FAR_RADII - radii) / (FAR_RADII - NEAR_RADII));
    if (!any_lane(as_polygon > 0.0f))
        return (LampValue){point.value * disc.irradiance, point.facet_cosine};
    Float radius = POLYGON_RADIUS * sine / sqrt_lanes(1.0f - sine * sine);
    Vector first = around(disc.direction, 0.0f, 0.0f), second = vector_cross(disc.direction, first);
    Outline outline = {stretched_facet(lobe, vector_along(disc.direction, first, radius)), vector_all(0.0f)};
    for (int corner = 1; corner <= DISC_CORNERS; corner++) {
        Float turn = (float)(corner % DISC_CORNERS) / DISC_CORNERS;
        go_on_to(&outline, lobe,
                 vector_along(vector_along(disc.direction, first, radius * sine_of_turn(turn + 0.25f)), second,
                              radius * sine_of_turn(turn)));
    }
    LampValue polygon = value_within(&outline, lobe);
    return (LampValue){lerp(point.value, polygon.value * M_1_PI_F / square(sine), as_polygon) * disc.irradiance,
                       lerp(point.facet_cosine, polygon.facet_cosine, as_polygon)};
}

INLINE LampValue lamp_evaluate(global const Lamp *lamp, const Lobe *lobe, Vector from, Float least_sine)
{
    if (lamp->type == LAMP_AREA)
        return area_evaluate(lamp, lobe, from);
    Disc disc = disc_of(lamp, from);
    if (lamp->type != LAMP_SOFT)
        /* A near lamp's image is seen from farther off than the lamp is from the surface. */
        return disc_evaluate(disc, lobe, least_sine * (1.0f + absf(from.z) / disc.distance));
    LobeValue smeared = reflection_evaluate(lobe, disc.direction, square(disc.sine));
    return (LampValue){smeared.value * disc.irradiance, smeared.facet_cosine};
}

/* A place from -half to half, within `reach` of the nearest one to `wanted`. */
INLINE Float place_near(Float wanted, Float reach, Float half_side, Float u)
{
    Float nearest = clampf(wanted, -half_side, half_side);
    return lerp(maxf(nearest - reach, -half_side), minf(nearest + reach, half_side), u);
}

/* A shadow ray's direction and length. It goes to the part of the lamp that the lobe sees most of. */
INLINE Quad lamp_sample(global const Lamp *lamp, const Lobe *lobe, Vector from, Sample numbers)
{
    Vector centre, right, up, mirrored = vector_reflect(lobe->sight, lobe->normal);
    Float half_width = lamp->half_width, half_height = lamp->half_height;
    Disc disc = disc_of(lamp, from);
    if (lamp->type == LAMP_AREA) {
        centre = vector_between(from, vector_from(lamp->position));
        right = vector_from(lamp->right);
        up = vector_from(lamp->up);
    } else {
        /* A square of the disc's area, at a distance of 1. */
        centre = disc.direction;
        right = around(centre, 0.0f, 0.0f);
        up = vector_cross(centre, right);
        half_width = half_height = 0.886f * disc.sine;
    }
    Vector axis = vector_cross(right, up);
    Float height = vector_dot(centre, axis),
          approach = maxf(vector_dot(mirrored, axis) * (height < 0.0f ? (Float)-1.0f : (Float)1.0f), 0.01f);
    Vector aim = vector_between(centre, vector_scale(mirrored, absf(height) / approach));
    Float x = vector_dot(aim, right), y = vector_dot(aim, up);
    Float reach = 2.0f * lobe->alpha * sqrt_lanes(vector_dot(centre, centre)) +
                  maxf(maxf(absf(x) - half_width, absf(y) - half_height), 0.0f);
    Vector offset = vector_along(vector_along(centre, right, place_near(x, reach, half_width, numbers.u)), up,
                                 place_near(y, reach, half_height, numbers.v)),
           direction = vector_normalize(offset);
    return quad_of(direction, lamp->type == LAMP_AREA ? vector_dot(offset, direction)
                                                      : disc.distance - (lamp->type == LAMP_SUN ? 0.0f : lamp->radius));
}

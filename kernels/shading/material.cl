/* How surfaces turn rays, and how much light they pass on. */
#pragma once

#include "foundations/frame.cl"

INLINE Float pass_or(global const float *pass, Int index, float fallback)
{
    return pass ? fetch(pass, index) : (Float)fallback;
}

/* What a pixel's surface is made of. Every stage asks material_at(), so they cannot disagree. */
typedef struct {
    Float roughness, alpha;
    Float mask;   /* 0 where the pixel casts no ray */
    Float amount; /* the mask times the strength */
    Vector specular;
} PixelMaterial;

INLINE PixelMaterial material_at(const Frame *frame, const Material *material, Int index)
{
    Float roughness = pass_or(frame->roughness, index, material->roughness), mask = pass_or(frame->mask, index, 1.0f);
    return (PixelMaterial){roughness, square(roughness), mask, material->strength * mask,
                           vector_of(frame->specular ? fetch_quad(frame->specular, index) : quad_all(0.0f))};
}

/* Surfaces have two sides. */
INLINE Vector facing(Vector normal, Vector incoming)
{
    return vector_scale(normal, vector_dot(normal, incoming) > 0.0f ? (Float)-1.0f : (Float)1.0f);
}

/* Tangents by Duff and others, "Building an orthonormal basis, revisited", 2017. */
INLINE Vector around(Vector axis, Float height, Float turn)
{
    Float radius = sqrt_lanes(maxf(1.0f - height * height, 0.0f)), x = radius * sine_of_turn(turn + 0.25f),
          y = radius * sine_of_turn(turn);
    Float sign = axis.z < 0.0f ? (Float)-1.0f : (Float)1.0f, a = -1.0f / (sign + axis.z), b = axis.x * axis.y * a;
    Vector tangent = {1.0f + sign * axis.x * axis.x * a, sign * b, -sign * axis.x},
           bitangent = {b, sign + axis.y * axis.y * a, -axis.y};
    return vector_along(vector_along(vector_scale(axis, height), tangent, x), bitangent, y);
}

/* Scales the part of a vector that lies across the normal. */
INLINE Vector stretched(Vector v, Vector normal, Float alpha)
{
    return vector_normalize(vector_along(vector_scale(v, alpha), normal, (1.0f - alpha) * vector_dot(v, normal)));
}

/* Dupuy and Benyoub, "Sampling visible GGX normals with spherical caps", 2023. */
INLINE Vector visible_facet(Vector normal, Vector incoming, Float alpha, Float u, Float v)
{
    Vector viewer = stretched(vector_scale(incoming, -1.0f), normal, alpha);
    Float cosine = vector_dot(viewer, normal);
    return stretched(vector_along(viewer, around(normal, (1.0f - u) * (1.0f + cosine) - cosine, v), 1.0f), normal,
                     alpha);
}

/* Smith's masking for GGX, which is the weight of a direction sampled from visible normals. */
INLINE Float unmasked_share(Float cosine, Float alpha)
{
    cosine = maxf(cosine, 0.0f);
    return 2.0f * cosine / maxf(cosine + sqrt_lanes(lerp(cosine * cosine, 1.0f, alpha * alpha)), 1e-20f);
}

/* The squared cosine of the refracted ray, which is negative under total internal reflection. */
INLINE Float refracted_cosine_squared(Float cosine, float ior)
{
    return 1.0f - (1.0f - cosine * cosine) / (ior * ior);
}

INLINE Vector refracted(Vector incoming, Vector normal, float ior)
{
    Float cosine = -vector_dot(incoming, normal), inner = refracted_cosine_squared(cosine, ior);
    Vector through =
        vector_along(vector_scale(incoming, 1.0f / ior), normal, cosine / ior - sqrt_lanes(maxf(inner, 0.0f)));
    return vector_pick(inner < 0.0f, vector_reflect(incoming, normal), through);
}

/* Fresnel's equations for unpolarised light. */
INLINE Float dielectric_reflectance(Float cosine, float ior)
{
    Float inner = sqrt_lanes(maxf(refracted_cosine_squared(cosine, ior), 0.0f));
    Float s = (cosine - ior * inner) / maxf(cosine + ior * inner, 1e-20f),
          p = (ior * cosine - inner) / maxf(ior * cosine + inner, 1e-20f);
    return 0.5f * (s * s + p * p);
}

/* The share of light that a pixel reflects, strength and mask included. A specular pass takes Schlick's curve.
 * Roughness lowers the peak at grazing angles, since facets then face the viewer more than the surface does. */
INLINE Vector reflectivity(const Frame *frame, const Material *material, Int index, Float cosine)
{
    PixelMaterial own = material_at(frame, material, index);
    Float alpha = own.alpha, amount = own.amount;
    cosine = material->fresnel ? minf(lerp(absf(cosine), 1.0f, 0.5f * alpha), 1.0f) : (Float)1.0f;
    if (frame->specular) {
        Vector base = own.specular;
        Float grazing = square(square(1.0f - cosine)) * (1.0f - cosine);
        return vector_scale(
            (Vector){lerp(base.x, 1.0f, grazing), lerp(base.y, 1.0f, grazing), lerp(base.z, 1.0f, grazing)}, amount);
    }
    Float share = material->fresnel ? dielectric_reflectance(cosine, material->ior) * amount : amount;
    return (Vector){share, share, share};
}

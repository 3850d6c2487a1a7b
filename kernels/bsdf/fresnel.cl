/* What a smooth boundary does to light. */
#pragma once

#include "foundations/maths.cl"

/* The squared cosine of the refracted ray, which is negative under total internal reflection. */
INLINE Float refracted_cosine_squared(Float cosine, Float ior)
{
    return 1.0f - (1.0f - cosine * cosine) / (ior * ior);
}

/* Snell's law. Under total internal reflection, the mirror direction. */
INLINE Vector refracted(Vector incoming, Vector normal, Float ior)
{
    Float cosine = -vector_dot(incoming, normal), inner = refracted_cosine_squared(cosine, ior);
    Vector through =
        vector_along(vector_scale(incoming, 1.0f / ior), normal, cosine / ior - sqrt_lanes(maxf(inner, 0.0f)));
    return vector_pick(inner < 0.0f, vector_reflect(incoming, normal), through);
}

/* Fresnel's equations for unpolarised light. */
INLINE Float dielectric_reflectance(Float cosine, Float ior)
{
    Float inner = sqrt_lanes(maxf(refracted_cosine_squared(cosine, ior), 0.0f));
    Float s = (cosine - ior * inner) / maxf(cosine + ior * inner, 1e-20f),
          p = (ior * cosine - inner) / maxf(ior * cosine + inner, 1e-20f);
    return 0.5f * (s * s + p * p);
}

INLINE Float schlick_term(Float cosine)
{
    return square(square(1.0f - cosine)) * (1.0f - cosine);
}

/* Schlick, "An Inexpensive BRDF Model for Physically-based Rendering", 1994. */
INLINE Vector schlick_reflectance(Vector facing, Float cosine)
{
    return vector_lerp(facing, vector_all(1.0f), schlick_term(cosine));
}

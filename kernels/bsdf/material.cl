/* The metallic-roughness model that glTF, Blender and most renderers share. */
#pragma once

#include "bsdf/lobe.cl"
#include "bsdf/lobe_means.cl"
#include "foundations/frame.cl"

/* No dielectric reflects more than about 0.17 head-on, and no metal less than about 0.5. */
#define BRIGHTEST_DIELECTRIC 0.2f
#define DARKEST_METAL 0.5f

/* A metal that is given no colour is as bright as aluminium. */
#define PLAIN_METAL 0.91f

/* What a pixel's surface is made of. Every stage asks material_at(), so they cannot disagree. */
typedef struct {
    Float roughness, alpha, ior, strength;
    Float mask; /* 0 where the pixel casts no ray */
    Float metallic;
    Vector metal_color;
    Mask has_specular; /* its dielectric part reflects `specular`, and not by its index */
    Vector specular;
    bool fresnel;
} PixelMaterial;

INLINE Float pass_or(global const float *pass, Int index, float fallback)
{
    return pass ? fetch(pass, index) : (Float)fallback;
}

INLINE Float set_or(Float value, Float fallback)
{
    return value >= 0.0f ? value : fallback;
}

/* A look wins over a pass, and a pass over a parameter. */
INLINE PixelMaterial material_at(const Frame *frame, Int index)
{
    const Material *material = &frame->material;
    PixelMaterial own = {.roughness = pass_or(frame->roughness, index, material->roughness),
                         .ior = material->ior,
                         .strength = material->strength,
                         .mask = pass_or(frame->mask, index, 1.0f),
                         .metallic = pass_or(frame->metallic, index, material->metallic),
                         .metal_color = vector_all(PLAIN_METAL),
                         .has_specular = everywhere(frame->specular != 0),
                         .specular = vector_all(0.0f),
                         .fresnel = material->fresnel};
    if (frame->specular)
        own.metal_color = own.specular = vector_of(fetch_block(frame->specular, index));
    if (frame->albedo)
        own.metal_color = vector_of(fetch_block(frame->albedo, index));
    if (frame->looks) {
        Int look = 2 * to_int(fetch(frame->looks, index));
        Quad numbers = fetch_quad(frame->look_table, look), color = fetch_quad(frame->look_table, look + 1);
        own.roughness = set_or(numbers.x, own.roughness);
        own.metallic = set_or(numbers.y, own.metallic);
        own.ior = set_or(numbers.z, own.ior);
        own.strength = set_or(numbers.w, own.strength);
        own.metal_color = vector_pick(color.x >= 0.0f, vector_of(color), own.metal_color);
        own.has_specular &= (numbers.y < 0.0f) & (numbers.z < 0.0f);
    }
    own.alpha = square(own.roughness);
    return own;
}

INLINE Mask is_catcher(Quad color)
{
    return (color.w < 1.0f) & (brightness(color) < CATCHER_BLACK);
}

/* Surfaces have two sides. */
INLINE Vector facing(Vector normal, Vector incoming)
{
    return vector_scale(normal, vector_dot(normal, incoming) > 0.0f ? (Float)-1.0f : (Float)1.0f);
}

INLINE Lobe lobe_of(int type, const PixelMaterial *own, Vector normal, Vector sight)
{
    return (Lobe){type, facing(normal, sight), sight, own->alpha, own->ior};
}

/* What a surface does with the light that its rays find. */
typedef struct {
    Vector reflected; /* the share of it that comes to the camera */
    Float covered;    /* the share of the matte colour that gives way to it */
} Response;

/* Light that one facet loses to another goes on, tinted once more by the mean reflectance, which for Schlick's curve
 * is 1/21 of the way to white (Turquin, "Practical multiple scattering compensation for microfacet models", 2019). */
INLINE Vector with_later_facets(Vector reflected, Vector head_on, Float energy)
{
    return vector_times(reflected,
                        vector_lerp(vector_lerp(head_on, vector_all(1.0f), 1.0f / 21), vector_all(1.0f), energy));
}

/* For one facet, or with the lobe's means for all of them. A dielectric hides as much of its matte colour as it
 * reflects in its brightest channel, and a metal all of it, as in glTF. */
INLINE Response respond(const PixelMaterial *own, LobeMeans means)
{
    Float cosine = own->fresnel ? means.cosine : (Float)1.0f;
    Vector plain = vector_all(own->fresnel ? dielectric_reflectance(cosine, own->ior) : (Float)1.0f),
           plain_head_on = vector_all(own->fresnel ? square((own->ior - 1.0f) / (own->ior + 1.0f)) : (Float)1.0f);
    Vector coat = with_later_facets(vector_pick(own->has_specular, schlick_reflectance(own->specular, cosine), plain),
                                    vector_pick(own->has_specular, own->specular, plain_head_on), means.energy);
    Vector metal = with_later_facets(schlick_reflectance(own->metal_color, cosine), own->metal_color, means.energy);
    Float as_metal =
        own->has_specular
            ? smooth_step((vector_max(own->specular) - BRIGHTEST_DIELECTRIC) / (DARKEST_METAL - BRIGHTEST_DIELECTRIC))
            : 0.0f;
    return (Response){vector_lerp(coat, metal, own->metallic),
                      lerp(vector_max(coat), 1.0f, maxf(own->metallic, as_metal))};
}

/* The share of a pixel's colour that stays under a new gloss which covers this much. The old gloss goes by `mask`. */
INLINE Vector kept_share(const Frame *frame, Int index, Float mask, Float covered)
{
    Vector diffuse = vector_all(1.0f);
    if (frame->diffuse_shares)
        diffuse = vector_lerp(diffuse, vector_of(fetch_block(frame->diffuse_shares, index)), saturate(mask));
    return vector_scale(diffuse, 1.0f - saturate(covered));
}

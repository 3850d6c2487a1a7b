/* The effect, laid over the frame: composite = frame * kept + added, in all four channels. */
#pragma once

#include "rays/origin.cl"

typedef struct {
    Quad kept, added;
} Terms;

/* The terms of a pixel that shows one surface. Where `mask` is not negative, it stands for the pixel's own. */
INLINE Terms pure_terms(const Frame *frame, const Integrator *integrator, global const float4 *lobe_table, Int index,
                        Quad light, Float mask)
{
    if (!any_lane(set_or(mask, pass_or(frame->mask, index, 1.0f)) > 0.0f))
        return (Terms){quad_all(1.0f), quad_all(0.0f)};
    Quad color = fetch_block(frame->colors, index);
    PixelMaterial own = material_at(frame, index);
    Float amount = own.strength * set_or(mask, own.mask);
    if (integrator->occludes)
        return (Terms){quad_of(vector_all(maxf(1.0f - amount * (light.w - light.x), 0.0f)), 1.0f), quad_all(0.0f)};
    if (integrator->lobe == LOBE_DIFFUSE) {
        /* Without albedo, the lit colour is the nearest thing to it. */
        Vector albedo = frame->albedo
                            ? vector_of(fetch_block(frame->albedo, index))
                            : vector_clamp(vector_scale(vector_of(color), 1.0f / maxf(color.w, 1e-6f)), 0.0f, 1.0f);
        return (Terms){quad_all(1.0f),
                       quad_of(vector_scale(vector_times(albedo, vector_of(light)), amount * color.w), 0.0f)};
    }
    /* Floats cannot hold every index of a large frame, so the row that they give may be one off. */
    Int row = to_int(to_float(index) / (float)frame->lens.width), column = index - row * frame->lens.width;
    row += column < 0 ? (Int)-1 : column >= frame->lens.width ? (Int)1 : (Int)0;
    Vector sight = sight_at(&frame->lens, to_float(index - row * frame->lens.width) + 0.5f, to_float(row) + 0.5f);
    Float cosine = saturate(absf(vector_dot(vector_of(fetch_block(frame->surfaces, index)), sight)));
    Response response = respond(&own, lobe_means(lobe_table, cosine, own.roughness));
    /* On a shadow catcher the reflection is a layer over what will be put behind it. */
    Mask catches = is_catcher(color) & everywhere(integrator->has_catchers);
    Float covered = saturate(response.covered * amount) * light.w;
    return (Terms){
        quad_of(kept_share(frame, index, set_or(mask, own.mask), covered), catches ? 1.0f - covered : 1.0f),
        quad_of(vector_scale(vector_times(vector_of(light), response.reflected), amount * (catches ? 1.0f : color.w)),
                catches ? covered : 0.0f)};
}

enum { MIX_QUADS = sizeof(Mix) / sizeof(float4) };

/* A Mix, in lanes. One that is not shared has itself as both proxies, the first with all the coverage. */
typedef struct {
    Mask shared;
    Quad color;
    Int proxies[2];
    Float coverages[2], masks[2];
    Vector color_share;
    Int record; /* in the frame's mixes */
} Sharing;

INLINE Sharing sharing_at(const Frame *frame, Int index)
{
    Sharing sharing = {everywhere(false), fetch_block(frame->colors, index),
                       {index, index},    {1.0f, 0.0f},
                       {-1.0f, 0.0f},     vector_all(1.0f)};
    Int place = frame->mix_places ? float_bits(fetch(frame->mix_places, index)) : (Int)0;
    sharing.shared = place != 0;
    if (!any_lane(sharing.shared))
        return sharing;
    Int record = sharing.record = sharing.shared ? MIX_QUADS * (place - 1) : 0;
    Quad sides = fetch_quad(frame->mixes, record + 1), shares = fetch_quad(frame->mixes, record + 2);
    Float first = shares.x;
    sharing.color_share = vector_pick(sharing.shared, (Vector){shares.y, shares.z, shares.w}, sharing.color_share);
    sharing.color = quad_pick(sharing.shared, fetch_quad(frame->mixes, record), sharing.color);
#pragma unroll
    for (int side = 0; side < 2; side++) {
        sharing.proxies[side] = sharing.shared ? float_bits(side ? sides.w : sides.z) : index;
        sharing.coverages[side] = sharing.shared ? side ? 1.0f - first : first : sharing.coverages[side];
        sharing.masks[side] =
            sharing.shared ? (side ? sides.y : sides.x) / maxf(sharing.coverages[side], 1e-6f) : sharing.masks[side];
    }
    return sharing;
}

/* Each surface keeps its share of the part of the pixel's colour that is its own. */
INLINE Terms terms_at(const Frame *frame, const Integrator *integrator, global const float4 *lobe_table,
                      global const float4 *radiance, const Sharing *sharing)
{
    Terms sum = {quad_all(0.0f), quad_all(0.0f)};
    Quad first = quad_of(sharing->color_share, sharing->coverages[0]);
    for (int side = 0; side < 2; side++) {
        /* An array that is indexed by a variable would leave a GPU's registers. */
        Int proxy = side ? sharing->proxies[1] : sharing->proxies[0];
        Terms terms = pure_terms(frame, integrator, lobe_table, proxy, fetch_block(radiance, proxy),
                                 side ? sharing->masks[1] : sharing->masks[0]);
        if (!any_lane(sharing->shared))
            return terms;
        sum.kept =
            quad_add(sum.kept, quad_times(terms.kept, side ? quad_add(quad_all(1.0f), first, -1.0f) : first), 1.0f);
        sum.added = quad_add(sum.added, terms.added, side ? sharing->coverages[1] : sharing->coverages[0]);
    }
    return sum;
}

/* The light of a transparent surface, whose two lobes share it by Fresnel's equations, times how much of the pixel it
 * covers. `reflected` is null where those are switched off. */
INLINE Quad interface_light(const Frame *interface, const Integrator *integrator, global const float4 *lobe_table,
                            const Pixels *pixels, global const float4 *transmitted, global const float4 *reflected)
{
    Origin origin = origin_of(interface, integrator, pixels);
    if (!any_lane(origin.live))
        return quad_all(0.0f);
    Float cosine = lobe_means(lobe_table, saturate(view_cosine(&origin.lobe)), origin.own.roughness).cosine;
    /* Under total internal reflection both lobes send their rays back, and either has all the light. */
    Float share = refracted_cosine_squared(cosine, origin.own.ior) < 0.0f
                      ? one_if(everywhere(reflected != 0))
                      : dielectric_reflectance(cosine, origin.own.ior);
    Quad light = fetch_block(transmitted, pixels->index);
    if (reflected)
        light = quad_lerp(light, quad_of(vector_of(fetch_block(reflected, pixels->index)), 1.0f), share);
    Float amount = origin.own.strength * origin.own.mask;
    return quad_pick(origin.live, quad_of(vector_scale(vector_of(light), amount), saturate(amount) * light.w),
                     quad_all(0.0f));
}

/* Lays a transparent surface over what `beneath` makes of the frame. In a shared pixel it may cover one side alone. */
INLINE Terms interface_terms(const Frame *interface, const Integrator *integrator, global const float4 *lobe_table,
                             Pixels pixels, const Sharing *sharing, Terms beneath, global const float4 *transmitted,
                             global const float4 *reflected)
{
    Quad light = quad_all(0.0f), first = quad_of(sharing->color_share, sharing->coverages[0]);
    Vector left = vector_all(1.0f);
    for (int side = 0; side < (any_lane(sharing->shared) ? 2 : 1); side++) {
        pixels.index = side ? sharing->proxies[1] : sharing->proxies[0];
        Quad own = interface_light(interface, integrator, lobe_table, &pixels, transmitted, reflected),
             share = side ? quad_add(quad_all(1.0f), first, -1.0f) : first;
        light = quad_add(light, own, share.w);
        left = vector_along(left, vector_of(share), -own.w);
    }
    return (Terms){quad_times(beneath.kept, quad_of(left, 1.0f)),
                   quad_add(quad_times(beneath.added, quad_of(vector_all(1.0f - light.w), 1.0f)),
                            quad_of(vector_of(light), 0.0f), sharing->color.w)};
}

/* A shared pixel's light is that of its proxies that cast rays, by their coverage. */
INLINE Quad shared_light(global const float4 *radiance, const Sharing *sharing)
{
    Quad light = fetch_block(radiance, sharing->proxies[0]);
    if (!any_lane(sharing->shared))
        return light;
    light = quad_scale(light, sharing->masks[0] != 0.0f ? sharing->coverages[0] : 0.0f);
    return quad_add(light, fetch_quad(radiance, sharing->proxies[1]),
                    sharing->masks[1] != 0.0f ? sharing->coverages[1] : 0.0f);
}

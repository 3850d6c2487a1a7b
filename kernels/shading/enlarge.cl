/* For drafts: joint bilateral upsampling (Kopf et al. 2007), guided by the surfaces and their looks. */
#pragma once

#include "rays/origin.cl"
#include "shading/upsample.cl"

/* Every corner counts a little, so that a pixel whose nearest is another surface takes a farther one of its own. */
#define CORNER_FLOOR 0.02f

/* `other` is the frame at every `spacing`th pixel, and `from` an image over it. A pixel with no corner that cast a ray
 * becomes `absent`. */
KERNEL void enlarge(FRAME_PARAMETERS(frame), FRAME_PARAMETERS(other), Integrator integrator, int spacing, float absent,
                    global const float4 *from, global float4 *to)
{
    Frame frame = FRAME_OF(frame), coarse = FRAME_OF(other);
    Span span;
    if (!find_span(frame.lens.width, frame.lens.height, &span))
        return;
    Quad own = fetch_block(frame.surfaces, span.index), sum = quad_all(0.0f);
    PixelMaterial material = {.mask = frame.mask ? fetch(frame.mask, span.index) : (Float)1.0f};
    Mask live = span.inside & casts_rays(&frame, &integrator, span.index, own, &material);
    Float total = 0.0f;
    if (any_lane(live)) {
        Likeness wanted = likeness_for(&frame.lens, &integrator, own, to_float(span.x) + 0.5f, (float)span.row + 0.5f,
                                       0.0f, (float)spacing);
        wanted.per_turn = 1.0f / UPSAMPLING_TURN;
        Float look = frame.looks ? fetch(frame.looks, span.index) : (Float)0.0f;
        Int left = to_int((to_float(span.x) + 0.5f) * (1.0f / (float)spacing));
        Float across = to_float(span.x - left * spacing) * (1.0f / (float)spacing);
        float down = (float)(span.row % spacing) / (float)spacing;
        for (int i = 0; i < 4; i++) {
            Int x = clampi(left + (i & 1), 0, coarse.lens.width - 1);
            int y = min(span.row / spacing + (i >> 1), coarse.lens.height - 1);
            Int index = y * coarse.lens.width + x;
            Quad surface = fetch_quad(coarse.surfaces, index);
            material.mask = coarse.mask ? fetch(coarse.mask, index) : (Float)1.0f;
            Float like = likeness_of(&coarse.lens, &wanted, surface, to_float(x) + 0.5f, (float)y + 0.5f, 0.0f);
            if (coarse.looks)
                like *= one_if(fetch(coarse.looks, index) == look);
            Float weight =
                (like + 1e-6f) * ((i & 1 ? across : 1.0f - across) * (i >> 1 ? down : 1.0f - down) + CORNER_FLOOR);
            weight = live & casts_rays(&coarse, &integrator, index, surface, &material) ? weight : 0.0f;
            sum = quad_add(sum, quad_pick(weight > 0.0f, fetch_quad(from, index), quad_all(0.0f)), weight);
            total += weight;
        }
    }
    put_block(to, span.index, quad_pick(total > 0.0f, quad_scale(sum, 1.0f / maxf(total, 1e-20f)), quad_all(absent)),
              span.inside);
}

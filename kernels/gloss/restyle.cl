/* The frame with its new looks, lit by no more than is known before any ray is cast. The composite's rays read this, so
 * that what they guess of a changed object, or meet after their last bounce, has its new look too. */
#pragma once

#include "gloss/old_gloss.cl"

/* `room` stands for the light from all round, where no old gloss measured it. */
KERNEL void restyle(FRAME_PARAMETERS(frame), global const float4 *lobe_table, float4 room, global float4 *restyled)
{
    Frame frame = FRAME_OF(frame);
    Changed pixel;
    bool changes = find_changed(&frame, &pixel);
    if (pixel.span.left >= frame.lens.width || pixel.span.row >= frame.lens.height)
        return;
    Int index = pixel.span.index;
    Quad color = fetch_block(frame.colors, index);
    if (changes) {
        Response response = respond(&pixel.own, lobe_means(lobe_table, pixel.cosine, pixel.own.roughness));
        Float amount = pixel.own.strength * pixel.own.mask;
        Vector light = frame.ambient ? pass_or_black(frame.ambient, index) : (Vector){room.x, room.y, room.z};
        Vector shown = vector_along(
            vector_times(vector_of(color), kept_share(&frame, index, pixel.own.mask, response.covered * amount)),
            vector_times(light, response.reflected), amount * color.w);
        color = quad_of(vector_pick(pixel.live, shown, vector_of(color)), color.w);
    }
    put_block(restyled, index, color, pixel.span.inside);
}

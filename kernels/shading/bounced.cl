/* The frame without the things that give light, which is what `indirect` gathers: the frame has their light already. */
#pragma once

#include "foundations/frame.cl"
#include "foundations/records.cl"

KERNEL void keep_bounced(FRAME_PARAMETERS(frame), global float4 *bounced)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(frame.lens.width, frame.lens.height, &span))
        return;
    Quad color = fetch_block(frame.colors, span.index);
    Mask reflects = brightness(fetch_block(frame.albedo, span.index)) > BLACKEST_PAINT;
    put_block(bounced, span.index, quad_of(vector_pick(reflects, vector_of(color), vector_all(0.0f)), color.w),
              span.inside);
}

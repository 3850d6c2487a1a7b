/* One picture of the world: the main frame, its second layer, or another view.
 *
 * OpenCL 1.2 allows no pointer in a struct that is passed to a kernel. So a kernel declares FRAME_PARAMETERS(name),
 * and begins with `Frame name = FRAME_OF(name)`. */
#pragma once

#include "foundations/lens.cl"

#define FRAME_FIELD(frame, type, name) global const type *name;
#define FRAME_PARAMETER(frame, type, name) , global const type *frame##_##name
#define FRAME_VALUE(frame, type, name) , frame##_##name

typedef struct {
    FrameLens lens;
    Pose pose;
    Material material;
    FRAME_BUFFERS(FRAME_FIELD, )
} Frame;

#define FRAME_PARAMETERS(frame) \
    FrameLens frame##_lens, Pose frame##_pose, Material frame##_material FRAME_BUFFERS(FRAME_PARAMETER, frame)
#define FRAME_OF(frame) ((Frame){frame##_lens, frame##_pose, frame##_material FRAME_BUFFERS(FRAME_VALUE, frame)})

/* Whether the frame sees past a point, which then holds nothing. */
INLINE Mask is_seen_empty(const Frame *frame, Vector screen, Float slack)
{
    const FrameLens *lens = &frame->lens;
    return (screen.z > 0.0f) & in_frame(lens, screen.x, screen.y) &
           (fetch(frame->depths, pixel_index(lens, screen.x, screen.y)) >
            screen.z + slack + depth_error_at(lens, screen.z));
}

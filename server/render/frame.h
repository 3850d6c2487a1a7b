/* A frame on the device; see kernels/foundations/frame.cl. */
#pragma once

#include "gbuffer/select/selection.h"
#include "gbuffer/views/view.h"
#include "render/compute.h"
#include "render/tracers.h"

#define FRAME_FIELD(frame, type, name) cl_mem name;

typedef struct {
    FrameLens lens;
    Pose pose;
    Material material;
    FRAME_BUFFERS(FRAME_FIELD, )
} Frame;

/* Everything that a kernel's FRAME_PARAMETERS(name) declares. */
#define FRAME_ARGS(name, frame)                                     \
    ARG(name##_lens, (frame).lens), ARG(name##_pose, (frame).pose), \
        ARG(name##_material, (frame).material) FRAME_BUFFERS(FRAME_ARG_##name, frame)
#define FRAME_ARG_frame(from, type, buffer) , ARG(frame_##buffer, (from).buffer)
#define FRAME_ARG_other(from, type, buffer) , ARG(other_##buffer, (from).buffer)

/* The G-buffer must outlive the job. */
Frame frame_share(Compute *compute, const GBuffer *gbuffer);

/* Adds what a request changes. */
void frame_select(Compute *compute, Frame *frame, const GBuffer *gbuffer, const Selection *selection);

Frame frame_share_view(Compute *compute, const View *view);

/* One pass of a G-buffer, or NULL where it is absent. */
cl_mem frame_share_pass(Compute *compute, const GBuffer *gbuffer, PassId pass);

/* Gives the frame the tracer's pyramid, if it uses one. */
void frame_build_pyramid(Compute *compute, Frame *frame, const TracerInfo *tracer);

/* The levels above an RGBA image. */
cl_mem frame_build_mipmap(Compute *compute, cl_mem image, int width, int height, int lat_long);
int frame_top_level(int width, int height);

static inline size_t frame_pixels(const Frame *frame)
{
    return (size_t)frame->lens.width * (size_t)frame->lens.height;
}

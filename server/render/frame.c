#include "render/frame.h"

#include <sys/param.h>

/* Cells of 4096 pixels, which is also the most that trace.start_level takes. */
enum { HIGHEST_LEVEL = 12 };

/* Things' sizes are judged as in a frame of this longer side, so that a larger one is its twin. A smaller frame has
 * no finer detail to judge by. */
#define DETAIL_SIDE 960.0F

int frame_top_level(int width, int height)
{
    int level = 1;
    while (level < HIGHEST_LEVEL && MAX(width, height) > 2 << level)
        level++;
    return level;
}

static FrameLens lens_of(const GBuffer *gbuffer)
{
    const Lens *lens = &gbuffer->camera.lens;
    const DepthError *error = &gbuffer->depth_error;
    Window window = gbuffer->framing.data;
    Window display = gbuffer->framing.display;
    return (FrameLens){
        .width = window.width,
        .height = window.height,
        .orthographic = lens->orthographic,
        .focal_x = (float)lens->focal_x,
        .focal_y = (float)lens->focal_y,
        .centre_x = (float)lens->centre_x,
        .centre_y = (float)lens->centre_y,
        .pixel_width = (float)(1 / lens->focal_x),
        .pixel_height = (float)(1 / lens->focal_y),
        .error_constant = (float)error->constant,
        .error_linear = (float)error->linear,
        .error_quadratic = (float)error->quadratic,
        .median_depth = (float)gbuffer->median_depth,
        .detail_scale =
            gbuffer->face_side
                ? 1
                : fmaxf(fminf((float)MAX(display.width, display.height), (float)MAX_IMAGE_SIDE) / DETAIL_SIDE, 1),
        .top_level = frame_top_level(window.width, window.height),
        .face_side = gbuffer->face_side,
    };
}

cl_mem frame_share_pass(Compute *compute, const GBuffer *gbuffer, PassId pass)
{
    size_t pixels = window_pixels(pass == PASS_ENVIRONMENT ? gbuffer->environment : gbuffer->framing.data);
    return compute_share(compute, gbuffer->passes[pass],
                         pixels * (pass_table[pass].kind == PASS_KIND_SCALAR ? sizeof(float) : sizeof(cl_float4)));
}

Frame frame_share(Compute *compute, const GBuffer *gbuffer)
{
    return (Frame){.lens = lens_of(gbuffer),
                   .pose = {.rotation = {1, 0, 0, 0, 1, 0, 0, 0, 1}},
                   .depths = frame_share_pass(compute, gbuffer, PASS_DEPTH),
                   .back_depths = frame_share_pass(compute, gbuffer, PASS_BACK_DEPTH),
                   .surfaces = frame_share_pass(compute, gbuffer, PASS_NORMAL),
                   .colors = frame_share_pass(compute, gbuffer, PASS_COLOR),
                   .roughness = frame_share_pass(compute, gbuffer, PASS_ROUGHNESS),
                   .specular = frame_share_pass(compute, gbuffer, PASS_SPECULAR),
                   .albedo = frame_share_pass(compute, gbuffer, PASS_ALBEDO),
                   .metallic = frame_share_pass(compute, gbuffer, PASS_METALLIC)};
}

void frame_select(Compute *compute, Frame *frame, const GBuffer *gbuffer, const Selection *selection)
{
    size_t pixels = frame_pixels(frame);
    frame->mask = compute_share(compute, selection->mask, pixels * sizeof(float));
    frame->looks = compute_share(compute, selection->looks, pixels * sizeof(float));
    frame->mix_places = compute_share(compute, gbuffer->mix_places, pixels * sizeof(int32_t));
    frame->mixes = compute_share(compute, selection->mixes, gbuffer->mix_count * sizeof(Mix));
}

Frame frame_share_view(Compute *compute, const View *view)
{
    Frame frame = frame_share(compute, view->gbuffer);
    frame.lens.is_view = true;
    for (long i = 0; i < 3; i++)
        vec3_store(frame.pose.rotation + 3 * i, view->rotation.row[i]);
    vec3_store(frame.pose.shift, view->shift);
    return frame;
}

void frame_build_pyramid(Compute *compute, Frame *frame, const TracerInfo *tracer)
{
    const FrameLens *lens = &frame->lens;
    if (!tracer->cell_bytes)
        return;
    cl_mem pyramid =
        compute_buffer(compute, (size_t)PYRAMID_PITCH(lens->width) * (lens->height + PYRAMID_UPPER_ROWS(lens->height)) *
                                    tracer->cell_bytes);
    LAUNCH(compute, tracer->file, "build_base", compute_packets(compute, lens->width), lens->height,
           FRAME_ARGS(frame, *frame), ARG(pyramid, pyramid));
    for (int level = 1; level <= lens->top_level; level++)
        LAUNCH(compute, tracer->file, "build_level", compute_packets(compute, PYRAMID_SIDE(lens->width, level)),
               PYRAMID_SIDE(lens->height, level), ARG(lens, *lens), ARG(pyramid, pyramid), ARG(level, level));
    frame->pyramid = pyramid;
}

cl_mem frame_build_mipmap(Compute *compute, cl_mem image, int width, int height, int lat_long)
{
    cl_mem upper =
        compute_buffer(compute, (size_t)PYRAMID_PITCH(width) * PYRAMID_UPPER_ROWS(height) * sizeof(cl_float4));
    for (int level = 1; level <= frame_top_level(width, height); level++)
        LAUNCH(compute, CORE, "build_mipmap", compute_packets(compute, PYRAMID_SIDE(width, level)),
               PYRAMID_SIDE(height, level), ARG(image, image), ARG(upper, upper), ARG(width, width),
               ARG(height, height), ARG(level, level), ARG(lat_long, lat_long));
    return upper;
}

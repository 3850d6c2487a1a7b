#include "gbuffer/views/view.h"

#include "gbuffer/sampling.h"
#include "gbuffer/views/panorama.h"

/* Frames of one still world contradict each other at under a hundredth of their shared points, all at thin things. */
#define MOST_CONTRADICTION 0.025

/* A view whose whole world is this many times smaller than the frame's, and nowhere meets it, has another unit. */
#define UNIT_MISMATCH 8.0

enum { SAMPLES = 3000, FEWEST_CONTRADICTIONS = 8 };

bool view_require_pose(const Camera *camera, const char *need, Problem *problem)
{
    return (camera->has_pose && camera->has_origin) ||
           problem_set(problem, PROBLEM_UNDECIDABLE, "camera.camera_to_world",
                       "%s the camera's place in the world. Send camera.camera_to_world, a position pass in world "
                       "space, or an EXR with worldToCamera in its header.",
                       need);
}

bool view_read(GBuffer *gbuffer, const Reading *reading, Pool *pool, Report *report, Problem *problem)
{
    if (!(reading->params->camera.panorama ? panorama_read : gbuffer_read)(gbuffer, reading, pool, report, problem))
        return false;
    /* An orthographic view saw nothing behind its own plane, so it is put back there. */
    for (size_t i = 0; gbuffer->depth_shift && i < window_pixels(gbuffer->framing.data); i++) {
        float *depth = gbuffer->passes[PASS_DEPTH] + i;
        gbuffer->passes[PASS_NORMAL][4 * i + 3] = *depth =
            *depth < SKY_DEPTH ? (float)(*depth - gbuffer->depth_shift) : SKY_DEPTH;
    }
    gbuffer->depth_shift = 0;
    return view_require_pose(&gbuffer->camera, "A view needs", problem);
}

/* Depth changes fast across a grazing surface and at a silhouette, so the pixels around count too. */
Verdict view_judge_point(const GBuffer *judge, Vec3 point, double footprint)
{
    enum { AROUND = 1, SLACK_FOOTPRINTS = 3 };
    double depth, nearest = INFINITY, farthest = -INFINITY;
    long width = judge->framing.data.width, height = judge->framing.data.height,
         pixel = gbuffer_locate(judge, point, &depth), x = pixel % width, y = pixel / width;
    if (pixel < 0 || x < AROUND || y < AROUND || x + AROUND >= width || y + AROUND >= height)
        return POINT_UNSEEN;
    double slack = SLACK_FOOTPRINTS * (footprint + lens_footprint(&judge->camera.lens, depth)) +
                   depth_error_at(&judge->depth_error, depth);
    for (long row = y - AROUND; row <= y + AROUND; row++)
        for (long column = x - AROUND; column <= x + AROUND; column++) {
            nearest = fmin(nearest, judge->passes[PASS_DEPTH][row * width + column]);
            farthest = fmax(farthest, judge->passes[PASS_DEPTH][row * width + column]);
        }
    return depth < nearest - slack ? POINT_IN_THE_OPEN
           : fabs(depth - judge->passes[PASS_DEPTH][pixel]) < slack + fmin(farthest - nearest, 4 * slack)
               ? POINT_ON_SURFACE
               : POINT_UNSEEN;
}

/* Has each judge the other's surfaces. */
static void cross_examine(const View *view, const GBuffer *frame, int verdicts[3])
{
    for (int of_view = 0; of_view < 2; of_view++) {
        const GBuffer *witness = of_view ? view->gbuffer : frame;
        int tried = scatter_count(witness->framing.data, SAMPLES);
        for (int n = 0; n < tried; n++) {
            Pixel pixel = scatter_pixel(witness->framing.data, tried, n);
            double depth = witness->passes[PASS_DEPTH][pixel.index];
            if (!(depth < SKY_DEPTH))
                continue;
            Vec3 point = gbuffer_sighting(witness, pixel.x, pixel.y).point;
            verdicts[view_judge_point(
                of_view ? frame : view->gbuffer, of_view ? view_to_main(view, point) : view_from_main(view, point),
                lens_footprint(&witness->camera.lens, depth) + depth_error_at(&witness->depth_error, depth))]++;
        }
    }
}

void view_place(View *view, const GBuffer *frame, Report *report)
{
    const GBuffer *own = view->gbuffer;
    view->rotation = mat3_multiply(mat3_transpose(own->camera.to_world), frame->camera.to_world);
    view->shift = vec3_add(camera_from_world(&own->camera, frame->camera.origin),
                           mat3_apply(&view->rotation, (Vec3){0, 0, frame->depth_shift}));
    int verdicts[3] = {0};
    cross_examine(view, frame, verdicts);
    int wrong = verdicts[POINT_IN_THE_OPEN], shared = wrong + verdicts[POINT_ON_SURFACE];
    bool contradicts = wrong >= FEWEST_CONTRADICTIONS && wrong > MOST_CONTRADICTION * shared;
    bool is_tiny = !verdicts[POINT_ON_SURFACE] && own->median_depth * UNIT_MISMATCH < frame->median_depth;
    view->is_used = !contradicts && !is_tiny;
    if (contradicts)
        report_warn(report,
                    "view.%s is not used: it contradicts the frame at %.0f%% of the points that both see. Check its "
                    "camera.camera_to_world and depth.scale, and that nothing has moved.",
                    view->label, 100.0 * wrong / shared);
    else if (is_tiny)
        report_warn(
            report,
            "view.%s is not used: it contradicts the frame in scale, being %.0f times smaller. Check its depth.scale.",
            view->label, frame->median_depth / own->median_depth);
}

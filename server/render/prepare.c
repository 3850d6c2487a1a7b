/* Parameters and passes to what kernels take, and everything that shading reads besides the G-buffer. */
#include "base/clock.h"
#include "render/planes.h"
#include "render/render.h"
#include "render/tracers.h"

#include <sys/param.h>

static bool has_rough_pixels(const Render *render)
{
    const float *pass = render->gbuffer->passes[PASS_ROUGHNESS];
    for (size_t i = 0; pass && i < window_pixels(render->gbuffer->framing.data); i++)
        if (pass[i] > 0)
            return true;
    return !pass && render->params->material.roughness > 0;
}

static Material material_of(const Render *render)
{
    const Params *params = render->params;
    bool diffuse = IS_DIFFUSE(params->effect), rough = has_rough_pixels(render);
    bool cone = !diffuse && params->glossy_method == GLOSSY_CONE;
    double samples = diffuse ? param_or(params->samples, 16) : rough && !cone ? param_or(params->samples, 6) : 1;
    return (Material){params->effect,
                      params->material.fresnel,
                      cone,
                      diffuse || rough,
                      (float)params->material.roughness,
                      (float)params->material.ior,
                      (float)params->material.strength,
                      (int)samples,
                      (unsigned)params->seed};
}

/* Rows that take camera space to one with y up. Cameras are seldom rolled, so their x axis has no upward part,
 * and they look down more often than up. */
static Mat3 to_upright(const Render *render)
{
    const Camera *camera = &render->gbuffer->camera;
    const Vec3 *axes = camera->to_world.row;
    UpAxis up = render->params->environment.up;
    if (up == UP_AUTO && camera->has_pose) {
        Vec3 z_over_y = vec3_sub(axes[2], axes[1]);
        up = z_over_y.y + 0.5 * z_over_y.z > 4 * (fabs(axes[2].x) - fabs(axes[1].x)) ? UP_Z : UP_Y;
        if (render->gbuffer->passes[PASS_ENVIRONMENT])
            report_assume(render->report, "environment.up", "%s, which keeps the horizon level",
                          params_choice_name("environment.up", (int)up));
    }
    if (!camera->has_pose && render->gbuffer->passes[PASS_ENVIRONMENT])
        report_assume(render->report, "environment.up", "the camera's own, for lack of camera.camera_to_world");
    /* In a world with z up, the map's middle is +x, as in Blender. */
    return up == UP_Z && camera->has_pose ? (Mat3){{vec3_scale(axes[1], -1), axes[2], vec3_scale(axes[0], -1)}}
                                          : camera->to_world;
}

static void prepare_sky(Render *render, Mat3 upright)
{
    const Params *params = render->params;
    Environment *sky = &render->sky;
    Window map = render->gbuffer->environment;
    double angle = params->environment.rotation * M_PI / 180;
    Mat3 from_camera =
        mat3_multiply((Mat3){{{cos(angle), 0, -sin(angle)}, {0, 1, 0}, {sin(angle), 0, cos(angle)}}}, upright);
    *sky = (Environment){
        .present = map.width || param_is_given(params->environment.color[0]), .width = map.width, .height = map.height};
    for (long i = 0; sky->present && i < 3; i++) {
        sky->color[i] = (float)(params->environment.intensity * (map.width ? 1 : params->environment.color[i]));
        vec3_store(sky->from_camera + 3 * i, from_camera.row[i]);
    }
    if (!map.width)
        return;
    cl_mem given = render->sky_image = frame_share_pass(render->compute, render->gbuffer, PASS_ENVIRONMENT);
    if (map.width == 6 * map.height || map.height == 6 * map.width || 3 * map.width == 4 * map.height) {
        sky->height = 2 * (3 * map.width == 4 * map.height ? map.width / 4 : MIN(map.width, map.height));
        sky->width = 2 * sky->height;
        render->sky_image = compute_buffer(render->compute, (size_t)sky->width * sky->height * sizeof(cl_float4));
        LAUNCH(render->compute, CORE, "unfold_cube", compute_packets(render->compute, sky->width), sky->height,
               ARG(cube, given), ARG(cube_width, map.width), ARG(cube_height, map.height),
               ARG(image, render->sky_image), ARG(width, sky->width), ARG(height, sky->height));
        report_assume(render->report, "environment", "a cube map, from its proportions");
    }
    sky->top_level = frame_top_level(sky->width, sky->height);
    if (render->material.scatters)
        render->sky_levels = frame_build_mipmap(render->compute, render->sky_image, sky->width, sky->height, false);
}

static void prepare_backdrop(Render *render, Vec3 up)
{
    Compute *compute = render->compute;
    Backdrop *backdrop = &render->backdrop;
    *backdrop = planes_find(render->gbuffer, up, render->found_planes);
    render->planes = compute_share(compute, render->found_planes, sizeof render->found_planes);
    size_t columns = howmany(render->frame.lens.width, backdrop->body_cell),
           lines = howmany(render->frame.lens.height, backdrop->body_cell);
    render->bodies = compute_buffer(compute, columns * lines * 2 * sizeof(cl_float4));
    LAUNCH(compute, CORE, "measure_bodies", compute_packets(compute, columns), lines, FRAME_ARGS(frame, render->frame),
           ARG(backdrop, *backdrop), ARG(bodies, render->bodies));
    if (!backdrop->count)
        return;
    size_t rows = (size_t)backdrop->rows * backdrop->count, size = rows * backdrop->columns * sizeof(cl_float4);
    cl_mem votes = compute_buffer(compute, size);
    render->tints = compute_buffer(compute, size);
    LAUNCH(compute, CORE, "poll_planes", compute_packets(compute, backdrop->columns), rows,
           FRAME_ARGS(frame, render->frame), ARG(backdrop, *backdrop), ARG(planes, render->planes),
           ARG(tints, render->tints), ARG(votes, votes));
    for (int vertical = 0; vertical < 2; vertical++)
        LAUNCH(compute, CORE, "spread_votes", vertical ? backdrop->columns : backdrop->rows, backdrop->count,
               ARG(backdrop, *backdrop), ARG(planes, render->planes), ARG(tints, render->tints), ARG(votes, votes),
               ARG(vertical, vertical));
}

static bool check_probe(const Render *render, Problem *problem)
{
    Window data = render->gbuffer->framing.data;
    double x = render->params->probe_x - data.x, y = render->params->probe_y - data.y;
    if (x < 0 || y < 0 || x >= data.width || y >= data.height)
        return problem_set(problem, PROBLEM_BAD_PARAMETER, "probe.x",
                           "The probe is outside the frame. probe.x must be from %d to %d, and probe.y from %d to %d.",
                           data.x, data.x + data.width - 1, data.y, data.y + data.height - 1);
    return true;
}

static void allocate_results(Render *render)
{
    const Params *params = render->params;
    size_t size = render_frame_bytes(render, sizeof(cl_float4));
    if (params_want_output(params, OUTPUT_REFLECTION) || params_want_output(params, OUTPUT_COMPOSITE) ||
        params_want_output(params, OUTPUT_CONFIDENCE) || params->trace.half_resolution) {
        render->radiance = compute_buffer(render->compute, size);
        render->guides = compute_buffer(render->compute, size);
    }
    if (params_want_output(params, OUTPUT_HIT_UV) || params_want_output(params, OUTPUT_OUTCOME) ||
        params_want_output(params, OUTPUT_STEPS))
        render->hits = compute_buffer(render->compute, size);
    if (params_want_output(params, OUTPUT_RAY_PATH) || params_want_output(params, OUTPUT_RAY_OVERLAY))
        render->path = compute_buffer(render->compute, PATH_POINTS * sizeof(cl_float4));
}

bool render_prepare(Render *render, Problem *problem)
{
    const GBuffer *gbuffer = render->gbuffer;
    const Params *params = render->params;
    double mark = clock_seconds();
    if (!check_probe(render, problem))
        return false;
    render->casting = render->frame = frame_share(render->compute, gbuffer);
    if (params->effect == EFFECT_REFRACTION)
        render->casting.surfaces = frame_share_pass(render->compute, gbuffer, PASS_SURFACE_NORMAL);
    render->second_layer = (Frame){render->frame.lens, render->frame.pose,
                                   .depths = frame_share_pass(render->compute, gbuffer, PASS_LAYER2_DEPTH),
                                   .colors = frame_share_pass(render->compute, gbuffer, PASS_LAYER2_COLOR)};
    render->trace = tracer_settings(params, gbuffer->median_depth);
    render->trace.solid_backs = render->frame.back_depths != NULL;
    render->material = material_of(render);
    render->shading = (Shading){params->filter == FILTER_NEAREST, params->fill, (float)params->fade_edge,
                                (float)param_or(params->fade_distance, SKY_DEPTH),
                                params->effect == EFFECT_OCCLUSION ? render->trace.max_distance : SKY_DEPTH};
    allocate_results(render);
    if (render->radiance) {
        Mat3 upright = to_upright(render);
        prepare_sky(render, upright);
        if (params->fill)
            prepare_backdrop(render, upright.row[1]);
        if (render->material.scatters && params->effect != EFFECT_OCCLUSION)
            render->frame.color_levels = frame_build_mipmap(render->compute, render->frame.colors,
                                                            render->frame.lens.width, render->frame.lens.height, true);
    }
    bool ok = compute_finish(render->compute, problem);
    render->stats.ms.prepare = clock_lap_ms(&mark);
    return ok;
}

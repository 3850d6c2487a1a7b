/* Parameters and passes to what kernels take, and everything that shading reads besides the G-buffer. */
#include "base/clock.h"
#include "render/planes.h"
#include "render/render.h"
#include "render/tracers.h"

#include <sys/param.h>

enum { HIGHEST_LEVEL = 12 };

static int top_level_of(int width, int height)
{
    int level = 1;
    while (level < HIGHEST_LEVEL && MAX(width, height) > 2 << level)
        level++;
    return level;
}

static FrameLens view_of(const GBuffer *gbuffer)
{
    const Lens *lens = &gbuffer->camera.lens;
    const DepthError *error = &gbuffer->depth_error;
    Window window = gbuffer->framing.data;
    return (FrameLens){window.width,
                       window.height,
                       lens->orthographic,
                       (float)lens->focal_x,
                       (float)lens->focal_y,
                       (float)lens->centre_x,
                       (float)lens->centre_y,
                       (float)(1 / lens->focal_x),
                       (float)(1 / lens->focal_y),
                       (float)error->constant,
                       (float)error->linear,
                       (float)error->quadratic,
                       (float)gbuffer->median_depth,
                       top_level_of(window.width, window.height)};
}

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

static cl_mem build_mipmap(Compute *compute, cl_mem image, int width, int height, int tame)
{
    cl_mem upper =
        compute_buffer(compute, (size_t)PYRAMID_PITCH(width) * PYRAMID_UPPER_ROWS(height) * sizeof(cl_float4));
    for (int level = 1; level <= top_level_of(width, height); level++)
        LAUNCH(compute, CORE, "build_mipmap", compute_packets(compute, PYRAMID_SIDE(width, level)),
               PYRAMID_SIDE(height, level), ARG(image), ARG(upper), ARG(width), ARG(height), ARG(level), ARG(tame));
    return upper;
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
    render->sky_image = render->passes[PASS_ENVIRONMENT];
    if (map.width == 6 * map.height || map.height == 6 * map.width || 3 * map.width == 4 * map.height) {
        sky->height = 2 * (3 * map.width == 4 * map.height ? map.width / 4 : MIN(map.width, map.height));
        sky->width = 2 * sky->height;
        render->sky_image = compute_buffer(render->compute, (size_t)sky->width * sky->height * sizeof(cl_float4));
        LAUNCH(render->compute, CORE, "unfold_cube", compute_packets(render->compute, sky->width), sky->height,
               ARG(render->passes[PASS_ENVIRONMENT]), ARG(map.width), ARG(map.height), ARG(render->sky_image),
               ARG(sky->width), ARG(sky->height));
        report_assume(render->report, "environment", "a cube map, from its proportions");
    }
    sky->top_level = top_level_of(sky->width, sky->height);
    if (render->material.scatters)
        render->sky_levels = build_mipmap(render->compute, render->sky_image, sky->width, sky->height, false);
}

static void prepare_backdrop(Render *render, Vec3 up)
{
    Compute *compute = render->compute;
    Backdrop *backdrop = &render->backdrop;
    *backdrop = planes_find(render->gbuffer, up, render->found_planes);
    render->planes = compute_share(compute, render->found_planes, sizeof render->found_planes);
    size_t columns = howmany(render->view.width, backdrop->body_cell),
           lines = howmany(render->view.height, backdrop->body_cell);
    render->bodies = compute_buffer(compute, columns * lines * 2 * sizeof(cl_float4));
    LAUNCH(compute, CORE, "measure_bodies", compute_packets(compute, columns), lines, ARG(render->view), ARG(*backdrop),
           ARG(render->passes[PASS_DEPTH]), ARG(render->passes[PASS_NORMAL]), ARG(render->passes[PASS_COLOR]),
           ARG(render->bodies));
    if (!backdrop->count)
        return;
    size_t rows = (size_t)backdrop->rows * backdrop->count, size = rows * backdrop->columns * sizeof(cl_float4);
    cl_mem votes = compute_buffer(compute, size);
    render->tints = compute_buffer(compute, size);
    LAUNCH(compute, CORE, "poll_planes", compute_packets(compute, backdrop->columns), rows, ARG(render->view),
           ARG(*backdrop), ARG(render->planes), ARG(render->passes[PASS_DEPTH]), ARG(render->passes[PASS_COLOR]),
           ARG(render->tints), ARG(votes));
    for (int vertical = 0; vertical < 2; vertical++)
        LAUNCH(compute, CORE, "spread_votes", vertical ? backdrop->columns : backdrop->rows, backdrop->count,
               ARG(*backdrop), ARG(render->planes), ARG(render->tints), ARG(votes), ARG(vertical));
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
        render->path = compute_buffer(render->compute, (MAX_PATH_POINTS + 2) * sizeof(cl_float4));
}

bool render_prepare(Render *render, Problem *problem)
{
    const GBuffer *gbuffer = render->gbuffer;
    const Params *params = render->params;
    double mark = clock_seconds();
    if (!check_probe(render, problem))
        return false;
    for (int pass = 0; pass < PASS_COUNT; pass++) {
        size_t pixels = window_pixels(pass == PASS_ENVIRONMENT ? gbuffer->environment : gbuffer->framing.data);
        render->passes[pass] =
            compute_share(render->compute, gbuffer->passes[pass],
                          pixels * (pass_table[pass].kind == PASS_KIND_SCALAR ? sizeof(float) : sizeof(cl_float4)));
    }
    render->origins = render->passes[params->effect == EFFECT_REFRACTION ? PASS_SURFACE_NORMAL : PASS_NORMAL];
    render->view = view_of(gbuffer);
    render->trace = tracer_settings(params, gbuffer->median_depth);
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
            render->color_levels = build_mipmap(render->compute, render->passes[PASS_COLOR], render->view.width,
                                                render->view.height, true);
    }
    bool ok = compute_finish(render->compute, problem);
    render->stats.ms.prepare = clock_lap_ms(&mark);
    return ok;
}

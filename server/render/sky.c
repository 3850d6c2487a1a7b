#include "render/sky.h"

#include "render/seen_sky.h"

#include <sys/param.h>

/* The sky's lights stand this many median depths away, where no point of the frame sees them move. */
#define SKY_DISTANCE 1e4

/* Cameras are seldom rolled, so their x axis has no upward part,
 * and they look down more often than up. */
Mat3 sky_upright(const Render *render)
{
    const Camera *camera = &render->gbuffer->camera;
    const Vec3 *axes = camera->to_world.row;
    UpAxis up = render->params->environment.up;
    if (up == UP_AUTO && camera->has_pose) {
        Vec3 z_over_y = vec3_sub(axes[2], axes[1]);
        up = z_over_y.y + 0.5 * z_over_y.z > 4 * (fabs(axes[2].x) - fabs(axes[1].x)) ? UP_Z : UP_Y;
        if (render->gbuffer->passes[PASS_ENVIRONMENT] || effect_makes_surface(render->params))
            report_assume(render->report, "environment.up", "%s, which keeps the horizon level",
                          params_choice_name("environment.up", (int)up));
    }
    if (!camera->has_pose && render->gbuffer->passes[PASS_ENVIRONMENT])
        report_assume(render->report, "environment.up", "the camera's own, for lack of camera.camera_to_world");
    /* In a world with z up, the map's middle is +x, as in Blender. */
    return up == UP_Z && camera->has_pose ? (Mat3){{vec3_scale(axes[1], -1), axes[2], vec3_scale(axes[0], -1)}}
                                          : camera->to_world;
}

static bool is_cube(Window map)
{
    return map.width == 6 * map.height || map.height == 6 * map.width || 3 * map.width == 4 * map.height;
}

static void unfold_cube(Render *render)
{
    Sky *sky = &render->sky;
    Environment *map = &sky->settings;
    Window cube = render->gbuffer->environment;
    cl_mem faces = sky->image;
    map->height = 2 * (3 * cube.width == 4 * cube.height ? cube.width / 4 : MIN(cube.width, cube.height));
    map->width = 2 * map->height;
    size_t size = (size_t)map->width * map->height * sizeof(cl_float4);
    sky->image = compute_buffer(render->compute, size);
    LAUNCH(render->compute, CORE, "unfold_cube", compute_packets(render->compute, map->width), map->height,
           ARG(cube, faces), ARG(cube_width, cube.width), ARG(cube_height, cube.height), ARG(image, sky->image),
           ARG(width, map->width), ARG(height, map->height));
    sky->texels = render_scatters(render) ? pool_take(render->pool, size) : NULL;
    if (sky->texels)
        compute_read(render->compute, sky->image, sky->texels, size);
    report_assume(render->report, "environment", "a cube map, from its proportions");
}

static void take_given(Render *render)
{
    const Params *params = render->params;
    Sky *sky = &render->sky;
    Window map = render->gbuffer->environment;
    double angle = params->environment.rotation * M_PI / 180;
    sky->from_camera =
        mat3_multiply((Mat3){{{cos(angle), 0, -sin(angle)}, {0, 1, 0}, {sin(angle), 0, cos(angle)}}}, render->upright);
    sky->settings.present = true;
    sky->settings.width = map.width;
    sky->settings.height = map.height;
    for (int i = 0; !map.width && i < 3; i++)
        sky->settings.color[i] *= (float)params->environment.color[i];
    sky->texels = render->gbuffer->passes[PASS_ENVIRONMENT];
    sky->image = frame_share_pass(render->compute, render->gbuffer, PASS_ENVIRONMENT);
    if (map.width && is_cube(map))
        unfold_cube(render);
}

static bool take_seen(Render *render, Sky *sky, bool from_frame)
{
    SeenSky seen = from_frame ? seen_sky_of_frame(render) : seen_sky_of_views(render);
    if (!seen.texels)
        return false;
    sky->texels = from_frame ? NULL : seen.texels;
    sky->from_camera = render->upright;
    sky->settings.present = true;
    sky->settings.from_frame = from_frame;
    sky->settings.width = seen.width;
    sky->settings.height = seen.height;
    sky->image = compute_share(render->compute, seen.texels, (size_t)seen.width * seen.height * sizeof(cl_float4));
    if (!sky->is_for_composite || params_want_composite(render->params))
        report_assume(render->report, "environment", "%s", seen.grounds);
    return true;
}

void sky_prepare(Render *render)
{
    const Params *params = render->params;
    Sky *sky = &render->sky;
    float intensity = (float)params->environment.intensity;
    SkySource source = render->effect.occludes ? SKY_NONE : (SkySource)params->environment.source;
    *sky = (Sky){.settings = {.distance = (float)(SKY_DISTANCE * render->gbuffer->median_depth),
                              .color = {intensity, intensity, intensity}}};
    /* A matte frame has the sky's diffuse light in it already, so `indirect` takes no sky unasked. */
    bool takes_any = source == SKY_AUTO && render->layers[render->effect.shown].integrator.lobe != LOBE_DIFFUSE;
    if (source == SKY_AUTO && (render->gbuffer->environment.width || param_is_given(params->environment.color[0])))
        take_given(render);
    else if (source == SKY_FRAME)
        take_seen(render, sky, true);
    else if (takes_any && !take_seen(render, sky, false)) {
        /* Its lights are chosen among the others, so rough pixels need it whichever film takes their rays. */
        sky->is_for_composite = true;
        if (params_want_composite(params) || render_scatters(render))
            take_seen(render, sky, true);
    }
    for (long i = 0; i < 3; i++)
        vec3_store(sky->settings.from_camera + 3 * i, sky->from_camera.row[i]);
    sky->settings.top_level = frame_top_level(sky->settings.width, sky->settings.height);
    if (sky->image && render->frames->color_levels)
        sky->levels = frame_build_mipmap(render->compute, sky->image, sky->settings.width, sky->settings.height, true);
}

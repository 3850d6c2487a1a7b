#include "render/water.h"

#include "gbuffer/sampling.h"
#include "render/sky.h"

/* Waves span three octaves with the same slope each, as a wind's saturated spectrum has (Phillips, 1958). This many
 * show no pattern. */
enum { WAVE_COUNT = 32, WAVE_OCTAVES = 3 };

#define GRAVITY 9.81

static Vec3 world_origin(const Render *render)
{
    const GBuffer *frame = render->gbuffer;
    Vec3 origin = {0, 0, 0};
    if (frame->camera.has_origin)
        origin = camera_from_world(&frame->camera, origin);
    else
        report_assume(render->report, "water.level", "counted from the camera, for lack of camera.camera_to_world");
    return vec3_sub(origin, (Vec3){0, 0, frame->depth_shift});
}

/* Phases are found here, in doubles, so that a late time or a far origin costs no precision. */
static cl_mem share_waves(const Render *render, Vec3 origin)
{
    const Params *params = render->params;
    float(*waves)[4] = pool_take(render->pool, WAVE_COUNT * sizeof *waves);
    for (int i = 0; i < WAVE_COUNT; i++) {
        double length = params->water.wavelength * exp2(-(double)WAVE_OCTAVES * i / WAVE_COUNT),
               angle = 2 * M_PI * GOLDEN_TURN * i, frequency = sqrt(GRAVITY / (2 * M_PI * length));
        Vec3 turns = vec3_add(vec3_scale(render->upright.row[0], cos(angle) / length),
                              vec3_scale(render->upright.row[2], sin(angle) / length));
        vec3_store(waves[i], turns);
        waves[i][3] = (float)fmod(M_SQRT2 * i * i - frequency * params->water.time - vec3_dot(turns, origin), 1);
    }
    return compute_share(render->compute, waves, WAVE_COUNT * sizeof *waves);
}

static bool make_level_surface(Render *render, Frame *interface)
{
    const Params *params = render->params;
    Vec3 up = render->upright.row[1], origin = world_origin(render);
    Water water = {.height = (float)(-vec3_dot(up, origin) - params->water.level),
                   .wave_slope = (float)(params->water.ripples * sqrt(2.0 / WAVE_COUNT)),
                   .alpha = (float)(params->water.roughness * params->water.roughness),
                   .wave_count = params->water.ripples > 0 ? WAVE_COUNT : 0};
    vec3_store(water.up, up);
    size_t size = frame_pixels(interface) * sizeof(float);
    cl_mem waves = share_waves(render, origin), surfaces = render_new_image(render),
           roughness = compute_buffer(render->compute, size), mask = compute_buffer(render->compute, size);
    LAUNCH_OVER(render, "make_water", *interface, ARG(water, water), ARG(waves, waves), ARG(surfaces, surfaces),
                ARG(roughness, roughness), ARG(mask, mask));
    interface->surfaces = surfaces;
    interface->roughness = roughness;
    interface->mask = mask;
    return water.height < 0 && !interface->lens.orthographic;
}

bool water_prepare(Render *render, Frame *interface)
{
    const Params *params = render->params;
    interface->roughness = interface->specular = interface->albedo = interface->metallic = interface->looks = NULL;
    /* Names choose the objects that get new looks. Only a painted mask bounds the water. */
    interface->mask = frame_share_pass(render->compute, render->gbuffer, PASS_MASK);
    bool from_below = effect_makes_surface(params) && make_level_surface(render, interface);
    interface->material = (Material){.roughness = (float)params->water.roughness,
                                     .ior = (float)(from_below ? 1 / params->water.ior : params->water.ior),
                                     .strength = 1,
                                     .fresnel = true};
    return from_below;
}

json_t *water_levels_of(const GBuffer *frame, const Params *params)
{
    enum { SAMPLES = 2000 };
    Report unheard = report_new();
    const Render render = {.gbuffer = frame, .params = params, .report = &unheard};
    Vec3 up = sky_upright(&render).row[1], origin = world_origin(&render);
    report_free(&unheard);
    double heights[SAMPLES];
    int tried = scatter_count(frame->framing.data, SAMPLES), count = 0;
    for (int n = 0; n < tried; n++) {
        Pixel pixel = scatter_pixel(frame->framing.data, tried, n);
        if (frame->passes[PASS_DEPTH][pixel.index] < SKY_DEPTH)
            heights[count++] = vec3_dot(up, vec3_sub(gbuffer_sighting(frame, pixel.x, pixel.y).point, origin));
    }
    return count ? json_pack("[ff]", quantile(heights, count, 0.01), quantile(heights, count, 0.9)) : NULL;
}

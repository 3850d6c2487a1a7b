#include "render/lamps.h"

/* Lamps that add less than this share of the frame's typical tone change no picture by a step in 255. */
#define UNSEEN_LIGHT 0.002

static Vec3 vec3_of(const double *xyz)
{
    return isnan(*xyz) ? (Vec3){0, 0, 0} : (Vec3){xyz[0], xyz[1], xyz[2]};
}

static Lamp lamp_of(const LampParams *given, const GBuffer *frame)
{
    /* A pose that was only fitted to normals has no place in any world that a user knows. */
    Camera camera = frame->camera.has_origin ? frame->camera : (Camera){.to_world = MAT3_IDENTITY};
    Mat3 to_camera = mat3_transpose(camera.to_world);
    Vec3 direction = vec3_unit(mat3_apply(&to_camera, vec3_of(given->direction))),
         up = vec3_unit(vec3_cross(direction, mat3_apply(&to_camera, vec3_of(given->right))));
    double half_angle = param_or(given->angle, 0) * M_PI / 360;
    Lamp lamp = {.type = given->type,
                 .half_width = (float)param_or(given->width / 2, 0),
                 .half_height = (float)param_or(given->height / 2, 0),
                 .radius = (float)(given->type == LAMP_SUN ? sin(half_angle) : given->radius),
                 .outer_cosine = (float)cos(half_angle),
                 /* Cycles blends over this share of the cosines within the cone. */
                 .inner_cosine = (float)(cos(half_angle) + given->blend * (1 - cos(half_angle)))};
    vec3_store(lamp.color, vec3_scale(vec3_of(given->color), given->intensity));
    vec3_store(lamp.position,
               vec3_sub(camera_from_world(&camera, vec3_of(given->position)), (Vec3){0, 0, frame->depth_shift}));
    vec3_store(lamp.direction, direction);
    vec3_store(lamp.right, vec3_cross(up, direction));
    vec3_store(lamp.up, up);
    return lamp;
}

void lamps_use(Render *render, cl_mem lamps, int count)
{
    render->lights.lamps = lamps;
    render->lights.lamp_count = count;
    render->lights.faintest_lamp = (float)(UNSEEN_LIGHT * render->tones.typical);
}

void lamps_prepare(Render *render)
{
    const Params *params = render->params;
    if (!params->lamp_count)
        return;
    Lamp *lamps = pool_take(render->pool, params->lamp_count * sizeof *lamps);
    for (int i = 0; i < params->lamp_count; i++)
        lamps[i] = lamp_of(&params->lamps[i], render->gbuffer);
    lamps_use(render, compute_share(render->compute, lamps, params->lamp_count * sizeof *lamps), params->lamp_count);
    if (!render->gbuffer->camera.has_origin)
        report_assume(render->report, "lights", "in the camera's space, for lack of camera.camera_to_world");
}

#include "worker/inspection.h"

#include "render/water.h"

static json_t *pose_of(const Camera *camera)
{
    const Vec3 *r = camera->to_world.row, *o = &camera->origin;
    if (!camera->has_pose)
        return json_null();
    return json_pack("[[f,f,f,f], [f,f,f,f], [f,f,f,f], [i,i,i,i]]", r[0].x, r[0].y, r[0].z, o->x, r[1].x, r[1].y,
                     r[1].z, o->y, r[2].x, r[2].y, r[2].z, o->z, 0, 0, 0, 1);
}

json_t *inspection_of(const GBuffer *gbuffer, const Params *params, const Report *report, json_t *settings,
                      const Problem *problem)
{
    json_t *pinned = json_copy(report->pinned), *value;
    const char *key;
    json_object_foreach (settings, key, value)
        if (!json_object_get(pinned, key))
            json_object_set(pinned, key, value);
    json_t *inspection = json_pack("{s:O, s:o, s:O, s:O}", "parts", report->channels, "params", settings_nest(pinned),
                                   "assumed", report->assumed, "warnings", report->warnings);
    json_decref(pinned);
    json_object_set(inspection, "cryptomatte", report->cryptomatte);
    if (gbuffer)
        json_object_update_new(inspection,
                               json_pack("{s:i, s:i, s:o?, s:o*}", "width", gbuffer->framing.display.width, "height",
                                         gbuffer->framing.display.height, "camera_to_world", pose_of(&gbuffer->camera),
                                         "water_levels", water_levels_of(gbuffer, params)));
    else
        json_object_set_new(inspection, "problem", problem_to_json(problem));
    return inspection;
}

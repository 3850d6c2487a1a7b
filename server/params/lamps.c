#include "params/lamps.h"

#include "base/linalg.h"
#include "base/text.h"
#include "params/table.h"

#include <string.h>

LampParams *lamps_find(Params *params, const char *key, Problem *problem)
{
    LampParams fresh = {.type = -1,
                        .color = {1, 1, 1},
                        .intensity = 1,
                        .position = {NAN},
                        .direction = {NAN},
                        .right = {NAN},
                        .width = NAN,
                        .height = NAN,
                        .angle = NAN};
    param_after_label(key, "lights", fresh.label);
    for (LampParams *lamp = params->lamps; lamp < params->lamps + params->lamp_count; lamp++)
        if (!strcmp(lamp->label, fresh.label))
            return lamp;
    if (params->lamp_count == MAX_LAMPS) {
        problem_set(problem, PROBLEM_BAD_PARAMETER, key, "lights has more than %d lamps. Send the brightest.",
                    MAX_LAMPS);
        return NULL;
    }
    params->lamps[params->lamp_count] = fresh;
    return &params->lamps[params->lamp_count++];
}

static Vec3 unit_of(const double *xyz)
{
    return vec3_unit((Vec3){xyz[0], xyz[1], xyz[2]});
}

static bool check_lamp(const LampParams *lamp, Problem *problem)
{
    bool is_area = lamp->type == LAMP_AREA;
    const struct {
        const char *field, *need;
        bool is_lacking;
    } needs[] = {{"type", "one of sun, point, spot and area", lamp->type < 0},
                 {"position", "its centre", lamp->type != LAMP_SUN && !param_is_given(*lamp->position)},
                 {"direction", "where it shines to, and not zero",
                  lamp->type != LAMP_POINT && !vec3_length(unit_of(lamp->direction))},
                 {"right", "the axis of its width, across its direction",
                  is_area && vec3_length(vec3_cross(unit_of(lamp->right), unit_of(lamp->direction))) < 1e-3},
                 {"width", "its whole width", is_area && !param_is_given(lamp->width)},
                 {"height", "its whole height", is_area && !param_is_given(lamp->height)},
                 {"angle", "its whole cone in degrees", lamp->type == LAMP_SPOT && !param_is_given(lamp->angle)}};
    for (int i = 0; i < COUNT_OF(needs); i++) {
        char key[MAX_LABEL + 32] = "";
        text_append(key, sizeof key, "lights.%s.%s", lamp->label, needs[i].field);
        if (needs[i].is_lacking)
            return problem_set(problem, PROBLEM_BAD_PARAMETER, key, "The lamp '%s' needs %s: %s.", lamp->label, key,
                               needs[i].need);
    }
    return true;
}

bool lamps_check(const Params *params, Problem *problem)
{
    for (int i = 0; i < params->lamp_count; i++)
        if (!check_lamp(&params->lamps[i], problem))
            return false;
    return true;
}

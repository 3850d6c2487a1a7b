/* Flat settings to checked values. */
#include "base/text.h"
#include "params/effects.h"
#include "params/lamps.h"
#include "params/table.h"

#include <string.h>
#include <strings.h>

/* Spreadsheets and shell scripts write numbers as text. */
static bool number_in(const json_t *value, double *number)
{
    *number = json_number_value(value);
    return json_is_number(value) || (json_is_string(value) && text_to_number(json_string_value(value), number));
}

static int choice_named(const ParamRow *row, const char *name)
{
    for (int i = 0; name && row->choices[i]; i++)
        if (!strcasecmp(row->choices[i], name))
            return i;
    return -1;
}

static bool read_number(const ParamRow *row, const json_t *value, double *number)
{
    return number_in(value, number) && *number >= row->min && *number <= row->max &&
           (row->type != PARAM_INTEGER || *number == floor(*number));
}

static bool read_color(const ParamRow *row, const json_t *value, double rgb[3])
{
    bool ok = json_array_size(value) == 3;
    for (int i = 0; ok && i < 3; i++)
        ok = read_number(row, json_array_get(value, i), &rgb[i]);
    return ok;
}

static bool read_matrix(const json_t *value, Matrix4 *matrix)
{
    bool flat = json_array_size(value) == 16, ok = flat || json_array_size(value) == 4;
    for (int i = 0; ok && i < 16; i++) {
        const json_t *row = json_array_get(value, i / 4);
        const json_t *element = flat ? json_array_get(value, i) : json_array_get(row, i % 4);
        ok = number_in(element, &matrix->m[i / 4][i % 4]) && (flat || json_array_size(row) == 4) &&
             fabs(matrix->m[i / 4][i % 4]) < 1e30;
    }
    return ok;
}

static bool add_choice(const ParamRow *row, const char *name, ChoiceList *list)
{
    int choice = choice_named(row, name);
    for (int i = 0; i < list->count; i++)
        if (list->items[i] == choice)
            return true;
    if (choice >= 0)
        list->items[list->count++] = choice;
    return choice >= 0;
}

static bool read_choice_list(const ParamRow *row, const json_t *value, ChoiceList *list)
{
    list->count = 0;
    for (size_t i = 0; i < json_array_size(value); i++)
        if (!add_choice(row, json_string_value(json_array_get(value, i)), list))
            return false;
    char names[256], *rest = NULL;
    text_copy(names, sizeof names, json_is_string(value) ? json_string_value(value) : "");
    for (char *name = strtok_r(names, ", ", &rest); name; name = strtok_r(NULL, ", ", &rest))
        if (!add_choice(row, name, list))
            return false;
    return list->count > 0;
}

static bool read_text(const json_t *value, char *text)
{
    char joined[MAX_CHANNEL_LIST + 1] = "";
    size_t count = json_is_array(value) ? json_array_size(value) : 1;
    for (size_t i = 0; i < count; i++) {
        const char *item = json_string_value(json_is_array(value) ? json_array_get(value, i) : value);
        if (!item)
            return false;
        text_append(joined, sizeof joined, "%s%s", i ? "," : "", item);
    }
    text_copy(text, MAX_CHANNEL_LIST, joined);
    return strlen(joined) < MAX_CHANNEL_LIST;
}

static bool read_names(const json_t *value, const json_t **names)
{
    size_t count = json_is_array(value) ? json_array_size(value) : 1;
    for (size_t i = 0; i < count; i++) {
        size_t length = json_string_length(json_is_array(value) ? json_array_get(value, i) : value);
        if (!length || length > MAX_NAME_BYTES)
            return false;
    }
    *names = value;
    return count && count <= MAX_NAMES;
}

static bool read_ids(const ParamRow *row, const json_t *value, const json_t **ids)
{
    size_t count = json_is_array(value) ? json_array_size(value) : 1;
    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_is_array(value) ? json_array_get(value, i) : value;
        double id;
        if (!json_is_number(item) || !read_number(row, item, &id) || id != floor(id))
            return false;
    }
    *ids = value;
    return count && count <= MAX_NAMES;
}

static bool read_value(const ParamRow *row, const json_t *value, void *field)
{
    switch (row->type) {
    case PARAM_NUMBER:
    case PARAM_INTEGER:
        return read_number(row, value, field);
    case PARAM_FLAG:
        *(int *)field = json_is_true(value);
        return json_is_boolean(value);
    case PARAM_CHOICE:
        *(int *)field = choice_named(row, json_string_value(value));
        return *(int *)field >= 0;
    case PARAM_CHOICE_LIST:
        return read_choice_list(row, value, field);
    case PARAM_COLOR:
        return read_color(row, value, field);
    case PARAM_MATRIX:
        return read_matrix(value, field);
    case PARAM_TEXT:
        return read_text(value, field);
    case PARAM_NAMES:
        return read_names(value, field);
    case PARAM_IDS:
        return read_ids(row, value, field);
    }
    return false;
}

static void set_defaults(Params *params)
{
    memset(params, 0, sizeof *params);
    for (const ParamRow *row = param_table; row < param_table + param_count; row++) {
        void *field = (char *)params + row->offset;
        if (row->type == PARAM_NAMES || row->type == PARAM_IDS || strchr(row->key, '*'))
            continue;
        if (row->type == PARAM_FLAG)
            *(int *)field = (int)row->fallback;
        else if (row->type == PARAM_CHOICE_LIST)
            ((ChoiceList *)field)->count = 1;
        else if (row->type != PARAM_CHOICE && row->type != PARAM_TEXT)
            *(double *)field = row->fallback;
    }
}

static bool refuse_value(const char *key, const ParamRow *row, const json_t *value, Problem *problem)
{
    char wanted[256], *given = json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT | JSON_REAL_PRECISION(10));
    param_describe_values(row, wanted, sizeof wanted);
    problem_set(problem, PROBLEM_BAD_PARAMETER, key, "%s must be %s, not %.100s.", key, wanted, given ? given : "this");
    free(given);
    return false;
}

static bool check_tracer_settings(const Params *params, const json_t *settings, Problem *problem)
{
    for (const ParamRow *row = param_table; row < param_table + param_count; row++)
        if (row->tracers && !(row->tracers >> params->tracer & 1) && json_object_get(settings, row->key)) {
            char users[128];
            param_describe_tracers(row, users, sizeof users);
            return problem_set(problem, PROBLEM_BAD_PARAMETER, row->key,
                               "The %s tracer does not use %s. Leave it out, or choose a tracer that does: %s.",
                               params_choice_name("tracer", params->tracer), row->key, users);
        }
    return true;
}

static bool check_companions(const json_t *settings, Problem *problem)
{
    static const char *const together[][5] = {
        {"camera.focal_length", "camera.sensor_width"},
        {"camera.intrinsics.fx", "camera.intrinsics.fy", "camera.intrinsics.cx", "camera.intrinsics.cy"},
        {"camera.aperture", "camera.focus_distance"},
        {"probe.x", "probe.y"}};
    for (int set = 0; set < COUNT_OF(together); set++) {
        const char *given = NULL, *missing = NULL;
        for (const char *const *key = together[set]; *key; key++)
            *(json_object_get(settings, *key) ? &given : &missing) = *key;
        if (given && missing)
            return problem_set(problem, PROBLEM_BAD_PARAMETER, missing, "%s needs %s as well.", given, missing);
    }
    return true;
}

static bool check_rivals(const json_t *settings, Problem *problem)
{
    static const char *const rivals[][7] = {{"camera.fov_x", "camera.fov_y", "camera.focal_length",
                                             "camera.intrinsics.fx", "camera.ortho_width", "camera.projection"},
                                            {"material.roughness", "material.smoothness"},

                                            {"trace.thickness", "trace.infinite_thickness"}};
    for (int set = 0; set < COUNT_OF(rivals); set++) {
        const char *first = NULL;
        for (const char *const *key = rivals[set]; *key; key++) {
            const json_t *value = json_object_get(settings, *key);
            if (!value || json_is_false(value))
                continue;
            if (first)
                return problem_set(problem, PROBLEM_BAD_PARAMETER, *key, "%s and %s set the same thing. Send only one.",
                                   first, *key);
            first = *key;
        }
    }
    return true;
}

static bool check_combinations(const Params *params, Problem *problem)
{
    if (params->camera.near >= params->camera.far)
        return problem_set(problem, PROBLEM_BAD_PARAMETER, "camera.far",
                           "camera.far must be greater than camera.near.");

    if ((params_want_output(params, OUTPUT_RAY_PATH) || params_want_output(params, OUTPUT_RAY_OVERLAY)) &&
        !param_is_given(params->probe_x))
        return problem_set(problem, PROBLEM_BAD_PARAMETER, "probe.x",
                           "ray_path and ray_overlay follow one pixel's ray. Name it with probe.x and probe.y.");
    if (param_is_given(params->camera.next_to_world.m[0][0]) &&
        !(param_is_given(params->camera.shutter) && param_is_given(params->camera.camera_to_world.m[0][0])))
        return problem_set(problem, PROBLEM_BAD_PARAMETER, "camera.next_to_world",
                           "camera.next_to_world needs camera.shutter and camera.camera_to_world as well.");
    if (params->bounces > 1 && !effect_reflects_frame(effect_of(params)))
        return problem_set(problem, PROBLEM_BAD_PARAMETER, "bounces",
                           "Only effect=reflection has several bounces. Leave bounces out.");
    return true;
}

/* What a row's offset counts from: the parameters, or the look or the lamp that the key names. */
static void *owner_of(Params *params, const char *key, Problem *problem)
{
    if (param_after_label(key, "lights", NULL))
        return lamps_find(params, key, problem);
    Look fresh = {.roughness = NAN, .metallic = NAN, .color = {NAN}, .ior = NAN, .strength = NAN};
    if (!param_after_label(key, "materials", fresh.label))
        return params;
    for (Look *look = params->looks; look < params->looks + params->look_count; look++)
        if (!strcmp(look->label, fresh.label))
            return look;
    if (params->look_count == MAX_LOOKS) {
        problem_set(problem, PROBLEM_BAD_PARAMETER, key,
                    "materials has more than %d looks. Give objects that look alike one between them.", MAX_LOOKS);
        return NULL;
    }
    params->looks[params->look_count] = fresh;
    return &params->looks[params->look_count++];
}

static bool check_looks(const Params *params, Problem *problem)
{
    for (const Look *look = params->looks; look < params->looks + params->look_count; look++) {
        char key[MAX_LABEL + 32];
        snprintf(key, sizeof key, "materials.%.*s.objects", MAX_LABEL, look->label);
        if (!look->naming.objects && !look->naming.materials && !look->naming.ids)
            return problem_set(problem, PROBLEM_BAD_PARAMETER, key,
                               "The look '%s' is for nothing. Name what gets it in %s, or in its `materials` or `ids`.",
                               look->label, key);
    }
    return true;
}

static int by_label(const void *a, const void *b)
{
    return strcmp(((const LampParams *)a)->label, ((const LampParams *)b)->label);
}

static bool read_settings(Params *params, json_t *settings, Problem *problem)
{
    set_defaults(params);
    const char *key;
    json_t *value;
    json_object_foreach (settings, key, value) {
        const ParamRow *row = param_find(key, problem);
        if (row && param_after_label(key, "view", NULL))
            continue;
        char *owner = row ? owner_of(params, key, problem) : NULL;
        if (!owner)
            return false;
        if (!read_value(row, value, owner + row->offset))
            return refuse_value(key, row, value, problem);
    }
    /* The order of lamps changes the noise, and that of JSON keys should not. */
    qsort(params->lamps, params->lamp_count, sizeof *params->lamps, by_label);
    params->material.roughness = param_or(1 - params->material.smoothness, params->material.roughness);
    return check_tracer_settings(params, settings, problem) && check_companions(settings, problem) &&
           check_rivals(settings, problem) && check_combinations(params, problem) && check_looks(params, problem) &&
           lamps_check(params, problem);
}

bool params_read(Params *params, json_t *settings, Problem *problem)
{
    return read_settings(params, settings, problem) &&
           (!params->camera.panorama ||
            problem_set(
                problem, PROBLEM_BAD_PARAMETER, "camera.panorama",
                "The main frame cannot be a panorama. Send it as a part view.NAME, with view.NAME.camera.panorama."));
}

bool params_read_view(Params *params, json_t *settings, const char *label, Problem *problem)
{
    return read_settings(params, settings, problem) || problem_within_view(problem, label);
}

bool params_want_output(const Params *params, int output)
{
    for (int i = 0; i < params->output.count; i++)
        if (params->output.items[i] == output)
            return true;
    return false;
}

bool params_want_composite(const Params *params)
{
    for (int i = 0; i < params->output.count; i++)
        if (IS_COMPOSITE(params->output.items[i]))
            return true;
    return false;
}

bool params_name_objects(const Params *params)
{
    return params->mask.objects || params->mask.materials || params->mask.ids || params->look_count;
}

bool params_want_light(const Params *params)
{
    return params_want_composite(params) || params_want_output(params, OUTPUT_REFLECTION) ||
           params_want_output(params, OUTPUT_CONFIDENCE);
}

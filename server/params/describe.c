/* The parameter table as words, Markdown and JSON Schema. */
#include "base/text.h"
#include "params/table.h"

#include <string.h>

void param_describe_values(const ParamRow *row, char *buffer, size_t size)
{
    char names[200] = "";
    for (int i = 0; row->choices && row->choices[i]; i++)
        text_list_add(names, sizeof names, row->choices[i]);
    static const char *const fixed[] = {[PARAM_FLAG] = "true or false",
                                        [PARAM_COLOR] = "three numbers, none negative",
                                        [PARAM_MATRIX] = "four rows of four numbers",
                                        [PARAM_TEXT] = "a name, or a list of names",
                                        [PARAM_NAMES] = "a name, or a list of up to 1024 names of up to 1024 bytes",
                                        [PARAM_IDS] = "a whole number from 0 to 4294967294, or a list of up to 1024"};
    if (row->choices)
        snprintf(buffer, size, "%s of %s", row->type == PARAM_CHOICE ? "one" : "one or more", names);
    else if (row->type == PARAM_COLOR && row->max == 1)
        text_copy(buffer, size, "three numbers from 0 to 1");
    else if (row->type == PARAM_COLOR && row->min < 0)
        text_copy(buffer, size, "three numbers");
    else if (fixed[row->type])
        text_copy(buffer, size, fixed[row->type]);
    else
        snprintf(buffer, size, "a %snumber from %.10g to %.10g", row->type == PARAM_INTEGER ? "whole " : "", row->min,
                 row->max);
}

void param_describe_tracers(const ParamRow *row, char *buffer, size_t size)
{
    buffer[0] = '\0';
    for (int tracer = 0; row->tracers >> tracer; tracer++)
        if (row->tracers >> tracer & 1)
            text_list_add(buffer, size, params_choice_name("tracer", tracer));
}

static json_t *typed_number(const ParamRow *row, double number)
{
    return row->type == PARAM_INTEGER ? json_integer((json_int_t)number) : json_real(number);
}

static json_t *default_of(const ParamRow *row)
{
    if (row->choices && !isnan(row->fallback))
        return json_string(row->choices[0]);
    if (row->type == PARAM_TEXT || row->type == PARAM_NAMES || row->type == PARAM_IDS || isnan(row->fallback))
        return NULL;
    return row->type == PARAM_FLAG ? json_boolean(row->fallback != 0) : typed_number(row, row->fallback);
}

static json_t *array_schema(json_t *items, int count)
{
    return json_pack("{s:s, s:o, s:i, s:i}", "type", "array", "items", items, "minItems", count, "maxItems", count);
}

static json_t *value_schema(const ParamRow *row)
{
    json_t *names = row->choices ? json_array() : NULL;
    for (int i = 0; row->choices && row->choices[i]; i++)
        json_array_append_new(names, json_string(row->choices[i]));
    switch (row->type) {
    case PARAM_NUMBER:
    case PARAM_INTEGER:
        return json_pack("{s:s, s:o, s:o}", "type", row->type == PARAM_INTEGER ? "integer" : "number", "minimum",
                         typed_number(row, row->min), "maximum", typed_number(row, row->max));
    case PARAM_FLAG:
        return json_pack("{s:s}", "type", "boolean");
    case PARAM_CHOICE:
        return json_pack("{s:s, s:o}", "type", "string", "enum", names);
    case PARAM_CHOICE_LIST:
        return json_pack("{s:[s,s], s:{s:o}}", "type", "string", "array", "items", "enum", names);
    case PARAM_COLOR:
        return array_schema(json_pack("{s:s, s:f, s:f}", "type", "number", "minimum", row->min, "maximum", row->max),
                            3);
    case PARAM_MATRIX:
        return array_schema(array_schema(json_pack("{s:s}", "type", "number"), 4), 4);
    case PARAM_IDS:
        return json_pack("{s:[s,s], s:{s:s, s:i, s:f}}", "type", "integer", "array", "items", "type", "integer",
                         "minimum", 0, "maximum", row->max);
    case PARAM_TEXT:
    case PARAM_NAMES:
        return json_pack("{s:[s,s], s:{s:s}}", "type", "string", "array", "items", "type", "string");
    }
    return NULL;
}

json_t *param_schema(const ParamRow *row)
{
    json_t *schema = value_schema(row);
    json_object_set_new(schema, "description", json_string(row->help));
    json_object_set_new(schema, "default", default_of(row));
    if (row->tracers) {
        char tracers[128];
        param_describe_tracers(row, tracers, sizeof tracers);
        json_object_set_new(schema, "x-tracers", json_string(tracers));
    }
    return schema;
}

/* Turns a tree of table indexes into nested object schemas. */
static json_t *group_schema(json_t *group)
{
    if (json_object_get(group, "*"))
        return json_pack("{s:s, s:o}", "type", "object", "additionalProperties",
                         group_schema(json_object_get(group, "*")));
    json_t *properties = json_object(), *member;
    const char *name;
    json_object_foreach (group, name, member)
        json_object_set_new(properties, name,
                            json_is_object(member) ? group_schema(member)
                                                   : param_schema(&param_table[json_integer_value(member)]));
    return json_pack("{s:s, s:b, s:o}", "type", "object", "additionalProperties", false, "properties", properties);
}

json_t *params_schema(void)
{
    json_t *flat = json_object();
    for (int i = 0; i < param_count; i++) {
        char of_view[128];
        snprintf(of_view, sizeof of_view, "view.*.%s", param_table[i].key);
        json_object_set_new(flat, param_table[i].key, json_integer(i));
        if (param_is_of_views(param_table[i].key))
            json_object_set_new(flat, of_view, json_integer(i));
    }
    json_t *tree = settings_nest(flat), *schema = group_schema(tree);
    json_decref(flat);
    json_decref(tree);
    return schema;
}

static void print_rows(FILE *stream, bool markdown)
{
    for (const ParamRow *row = param_table; row < param_table + param_count; row++) {
        char values[320], tracers[128];
        param_describe_values(row, values, sizeof values);
        json_t *fallback = default_of(row);
        if (json_is_number(fallback))
            text_append(values, sizeof values, "; default %g", row->fallback);
        else if (fallback)
            text_append(values, sizeof values, "; default %s",
                        row->choices             ? row->choices[0]
                        : json_is_true(fallback) ? "true"
                                                 : "false");
        json_decref(fallback);
        param_describe_tracers(row, tracers, sizeof tracers);
        if (tracers[0])
            text_append(values, sizeof values, "; for %s", tracers);
        fprintf(stream, markdown ? "| `%s` | %s | %s |\n" : "  %s: %s\n      %s\n", row->key, values, row->help);
    }
}

void params_print_help(FILE *stream)
{
    print_rows(stream, false);
}

void params_print_markdown(FILE *stream)
{
    fputs(
        "# Parameters and passes\n\n"
        "`ssrd --parameters` prints this page from the server's own tables.\n\n"
        "Send parameters as JSON in the `params` part, where a dot is a nested object, or in the query string, which "
        "wins:\n"
        "`?tracer=hiz&material.roughness=0.2&environment.color=0.35,0.5,0.8`. Matrices are applied to column vectors;\n"
        "a transposed one is recognised. A `*` in a key stands for a label of your own. Each [view](views.md) has\n"
        "its own `camera`, `depth`, `normal`, `position` and `channels` under `view.LABEL`.\n\n"
        "| Key | Values | Meaning |\n| --- | --- | --- |\n",
        stream);
    print_rows(stream, true);
    fputs("\n## Passes\n\n"
          "Send a pass as a part of its own name, or inside `gbuffer` under one of its layer names. Letter case, "
          "spaces,\n"
          "dashes and underscores in layer names do not count, and `*` stands for any start.\n\n"
          "| Part | Holds | Layer names |\n| --- | --- | --- |\n",
          stream);
    for (const PassInfo *pass = pass_table; pass < pass_table + PASS_COUNT; pass++) {
        fprintf(stream, "| `%s` | %s |", pass->name, pass->help);
        for (const char *alias = pass->aliases; alias && *alias;) {
            int length = (int)strcspn(alias, "|");
            fprintf(stream, length ? " `%.*s`" : " plain R, G, B;%.*s", length, alias);
            alias += length + (alias[length] == '|');
        }
        fputs(" |\n", stream);
    }
}

/* /openapi.json: the route, parameter, pass and problem tables, joined with the replies described in api.json. */
#include "base/embedded.h"
#include "http/routes.h"
#include "params/table.h"

#include <ctype.h>
#include <string.h>

static json_t *upload_schema(void)
{
    json_t *properties =
        json_pack("{s:{s:s, s:s}, s:{s:s}}", "gbuffer", "contentMediaType", "image/x-exr", "description",
                  "A multi-layer EXR.", "params", "$ref", "#/components/schemas/Params");
    for (const PassInfo *pass = pass_table; pass < pass_table + PASS_COUNT; pass++)
        json_object_set_new(
            properties, pass->name,
            json_pack("{s:s, s:s}", "contentMediaType", "application/octet-stream", "description", pass->help));
    return json_pack(
        "{s:s, s:b, s:o, s:{s:{s:s, s:s}}}", "type", "object", "additionalProperties", false, "properties", properties,
        "patternProperties", "^view\\.[^.]{1,40}(\\.(color|depth|position|normal|params))?$", "contentMediaType",
        "application/octet-stream", "description",
        "Another view of the same world, as one EXR or as its passes, and its parameters as JSON. There may be eight.");
}

static void add_upload(json_t *operation, json_t *parameters, json_t *shared)
{
    json_object_set_new(operation, "requestBody", json_pack("{s:s}", "$ref", "#/components/requestBodies/Frame"));
    for (const ParamRow *row = param_table; row < param_table + param_count; row++) {
        if (row->type == PARAM_MATRIX || strchr(row->key, '*'))
            continue;
        json_object_set_new(shared, row->key,
                            json_pack("{s:s, s:s, s:b, s:o}", "name", row->key, "in", "query", "explode", false,
                                      "schema", param_schema(row)));
        json_array_append_new(parameters,
                              json_pack("{s:o}", "$ref", json_sprintf("#/components/parameters/%s", row->key)));
    }
}

static json_t *describe_route(const Route *route, const json_t *details, json_t *components)
{
    json_t *operation = json_pack("{s:s, s:s, s:[], s:{}}", "operationId", route->operation, "summary", route->summary,
                                  "parameters", "responses");
    json_object_update_new(operation, json_deep_copy(json_object_get(details, route->operation)));
    json_t *parameters = json_object_get(operation, "parameters");
    for (const char *open = route->path; (open = strchr(open, '{')); open++)
        json_array_append_new(parameters,
                              json_pack("{s:s#, s:s, s:b, s:{s:s}}", "name", open + 1, (int)strcspn(open + 1, "}"),
                                        "in", "path", "required", true, "schema", "type", "string"));
    if (route->body != BODY_NONE)
        add_upload(operation, parameters, json_object_get(components, "parameters"));
    if (route->audience == AUDIENCE_OWNER)
        json_object_set_new(operation, "security", json_pack("[{s:[]}, {}]", "token"));
    json_object_set_new(json_object_get(operation, "responses"), "default",
                        json_pack("{s:s}", "$ref", "#/components/responses/Problem"));
    return operation;
}

bool handle_openapi(Exchange *exchange)
{
    json_t *source = json_loads((const char *)embedded_file("server/http/api.json").data, 0, NULL),
           *paths = json_object(), *codes = json_array();
    json_t *components = json_object_get(source, "components"), *schemas = json_object_get(components, "schemas");
    for (ProblemKind kind = 0; kind < PROBLEM_KIND_COUNT; kind++)
        json_array_append_new(codes, json_string(problem_code(kind)));
    json_object_update_new(schemas, json_pack("{s:o, s:o, s:{s:o}}", "Params", params_schema(), "Upload",
                                              upload_schema(), "ProblemCode", "enum", codes));
    json_object_set_new(components, "parameters", json_object());
    for (const Route *route = route_table; route < route_table + route_count; route++) {
        char method[16] = "";
        for (size_t i = 0; route->method[i]; i++)
            method[i] = (char)tolower((unsigned char)route->method[i]);
        if (route->summary && !json_object_get(paths, route->path))
            json_object_set_new(paths, route->path, json_object());
        if (route->summary)
            json_object_set_new(json_object_get(paths, route->path), method,
                                describe_route(route, json_object_get(source, "operations"), components));
    }
    json_t *document = json_pack("{s:s, s:{s:s, s:s, s:s}, s:o, s:O}", "openapi", "3.1.0", "info", "title", "ssrd",
                                 "version", PACKAGE_VERSION, "description", "Screen-space reflections from G-buffers.",
                                 "paths", paths, "components", components);
    json_decref(source);
    return reply_json(exchange, MHD_HTTP_OK, document, NULL);
}

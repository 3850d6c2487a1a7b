#include "http/routes.h"

#include "base/text.h"

#include <string.h>

const Route route_table[] = {
    {"POST", "/v1/render", handle_render, AUDIENCE_OWNER, BODY_IN_MEMORY, "Render a frame and wait for the image",
     "render"},
    {"POST", "/v1/inspect", handle_inspect, AUDIENCE_OWNER, BODY_IN_MEMORY,
     "Show what an upload holds and how it would be read", "inspect"},
    {"POST", "/v1/frames", handle_keep_frame, AUDIENCE_OWNER, BODY_IN_MEMORY, "Keep a frame, to render it many times",
     "keepFrame"},
    {"DELETE", "/v1/frames/{id}", handle_delete_frame, AUDIENCE_OWNER, BODY_NONE, "Let a kept frame go", "deleteFrame"},
    {"POST", "/v1/jobs", handle_submit, AUDIENCE_OWNER, BODY_STORED, "Store a job, and answer once it is safe on disk",
     "submitJob"},
    {"GET", "/v1/jobs", handle_list_jobs, AUDIENCE_OWNER, BODY_NONE, "List jobs, newest first", "listJobs"},
    {"GET", "/v1/jobs/{id}", handle_get_job, AUDIENCE_OWNER, BODY_NONE, "Get a job, or wait for it to finish",
     "getJob"},
    {"DELETE", "/v1/jobs/{id}", handle_delete_job, AUDIENCE_OWNER, BODY_NONE, "Cancel a job, or delete a finished one",
     "deleteJob"},
    {"GET", "/v1/jobs/{id}/outputs/{name}", handle_get_output, AUDIENCE_OWNER, BODY_NONE,
     "Download one output of a job", "getOutput"},
    {"GET", "/v1/devices", handle_devices, AUDIENCE_OWNER, BODY_NONE, "List the devices in use", "listDevices"},
    {"GET", "/healthz", handle_health, AUDIENCE_PROBE, BODY_NONE, "Whether the server is alive", "health"},
    {"GET", "/readyz", handle_ready, AUDIENCE_PROBE, BODY_NONE,
     "Whether a device can run kernels and the store can be reached", "ready"},
    {"GET", "/metrics", handle_metrics, AUDIENCE_PUBLIC, BODY_NONE, "Prometheus metrics", "metrics"},
    {"GET", "/openapi.json", handle_openapi, AUDIENCE_PUBLIC, BODY_NONE, "This description", "describe"},
    {"GET", "/", handle_page_file, AUDIENCE_PUBLIC, BODY_NONE, "A page to try the server on", "page"},
    {"GET", "/page/{name}", handle_page_file, AUDIENCE_PUBLIC, BODY_NONE, NULL, NULL},
};

const int route_count = COUNT_OF(route_table);

static bool match_path(const char *pattern, Exchange *exchange)
{
    const char *path = exchange->path;
    exchange->job_id[0] = exchange->output_name[0] = '\0';
    while (*pattern && (*pattern == '{' || *pattern == *path)) {
        int length = *pattern == '{' ? (int)strcspn(path, "/") : 1;
        if (!length)
            return false;
        if (!strncmp(pattern, "{id}", 4))
            text_append(exchange->job_id, sizeof exchange->job_id, "%.*s", length, path);
        else if (*pattern == '{')
            text_append(exchange->output_name, sizeof exchange->output_name, "%.*s", length, path);
        path += length;
        pattern += *pattern == '{' ? strcspn(pattern, "}") + 1 : 1;
    }
    return !*pattern && !*path;
}

bool route_find(Exchange *exchange)
{
    const char *method = strcmp(exchange->method, "HEAD") ? exchange->method : "GET";
    for (const Route *route = route_table; route < route_table + route_count; route++) {
        if (!match_path(route->path, exchange))
            continue;
        if (!strcmp(route->method, method)) {
            exchange->route = route;
            return true;
        }
        text_list_add(exchange->allowed_methods, sizeof exchange->allowed_methods, route->method);
    }
    if (*exchange->allowed_methods)
        return problem_set(&exchange->problem, PROBLEM_METHOD_NOT_ALLOWED, NULL, "%s does not take %s. Use %s.",
                           exchange->path, exchange->method, exchange->allowed_methods);
    return problem_set(&exchange->problem, PROBLEM_NOT_FOUND, NULL,
                       "There is no route %s. /openapi.json lists the routes.", exchange->path);
}

/* The table of routes, which both dispatches requests and describes the API. */
#pragma once

#include "http/exchange.h"

/* Queues a reply, or returns false with the exchange's problem set. */
typedef bool Handler(Exchange *exchange);

typedef enum { BODY_NONE, BODY_IN_MEMORY, BODY_STORED } BodyKind;

/* Probes answer anyone; public routes need no token, but do check the origin. */
typedef enum { AUDIENCE_OWNER, AUDIENCE_PUBLIC, AUDIENCE_PROBE } Audience;

struct Route {
    const char *method, *path; /* {id} and {name} match one segment */
    Handler *handle;
    Audience audience;
    BodyKind body;
    const char *summary;   /* NULL for the page's own files */
    const char *operation; /* its entry under "operations" in api.json */
};

extern const Route route_table[];
extern const int route_count;

/* Sets the exchange's route, job id and output name from its method and path. */
bool route_find(Exchange *exchange);

Handler handle_render, handle_inspect, handle_keep_frame, handle_delete_frame;
Handler handle_submit, handle_list_jobs, handle_get_job, handle_get_output, handle_delete_job;
Handler handle_devices, handle_health, handle_ready, handle_metrics, handle_openapi, handle_page_file;

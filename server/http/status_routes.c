/* Routes about the server itself. */
#include "http/routes.h"
#include "jobs/metrics.h"

bool handle_devices(Exchange *exchange)
{
    return reply_json(exchange, MHD_HTTP_OK,
                      json_pack("{s:o}", "devices", runners_describe(exchange->service->runners)), NULL);
}

bool handle_health(Exchange *exchange)
{
    return reply_json(exchange, MHD_HTTP_OK, json_pack("{s:s, s:s}", "status", "ok", "version", PACKAGE_VERSION), NULL);
}

bool handle_ready(Exchange *exchange)
{
    const Service *service = exchange->service;
    if (queue_is_draining(service->queue))
        return queue_refuse_draining(&exchange->problem);
    if (!runners_ready_count(service->runners))
        return problem_set(
            &exchange->problem, PROBLEM_UNAVAILABLE, NULL,
            "No device is running kernels yet. A first start compiles them; if this lasts, read the server's log.");
    if (!store_is_reachable(service->store))
        return problem_set(&exchange->problem, PROBLEM_UNAVAILABLE, NULL,
                           "The job database cannot be reached. The server's log says why.");
    return handle_health(exchange);
}

bool handle_metrics(Exchange *exchange)
{
    const Service *service = exchange->service;
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        return problem_from_errno(&exchange->problem, "write the metrics");
    StoreLoad load;
    if (store_ask_load(service->store, &load)) {
        metrics_write_gauge(out, "ssrd_queue_depth", "Stored jobs that are queued, on all nodes.", load.queued);
        metrics_write_gauge(out, "ssrd_jobs_running", "Stored jobs that are running, on all nodes.", load.running);
        metrics_write_gauge(out, "ssrd_queue_bytes", "Uploads of unfinished stored jobs, on all nodes.", load.bytes);
    }
    metrics_write_gauge(out, "ssrd_renders_waiting", "Renders that wait for a worker on this node.",
                        queue_waiting(service->queue));
    metrics_write_gauge(out, "ssrd_workers_ready", "Workers on this node that can run kernels.",
                        runners_ready_count(service->runners));
    metrics_write(out);
    fclose(out);
    return reply(exchange, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8",
                 MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_FREE), NULL);
}

/* Routes whose client waits for the result. */
#include "http/routes.h"
#include "http/submission.h"

#include <sys/mman.h>
#include <unistd.h>

static bool run_and_reply(Exchange *exchange, const char *kind, const KeptFrame *kept)
{
    Submission submission;
    if (!submission_read(exchange, kind, kept, &submission))
        return false;
    Ticket ticket = {.id = exchange->request_id,
                     .owner = exchange->owner,
                     .request = submission.request,
                     .input = kept ? kept->fd : exchange->body.fd,
                     .output = memfd_create("output", MFD_CLOEXEC),
                     .priority = submission.priority,
                     .memory_need = submission.memory_need};
    if (ticket.output < 0) {
        json_decref(ticket.request);
        return problem_from_errno(&exchange->problem, "make room for the output");
    }
    queue_submit(exchange->service->queue, &ticket, exchange_client_is_gone, exchange);
    const json_t *output = json_array_get(json_object_get(ticket.result, "outputs"), 0);
    bool ok = ticket.abandoned;
    if (output && !ticket.abandoned) {
        ok = reply_output(exchange, ticket.output, ticket.result, output);
    } else {
        close(ticket.output);
        if (ticket.result)
            problem_from_json(&exchange->problem, json_object_get(ticket.result, "problem"));
        else
            problem_set(&exchange->problem, PROBLEM_UNAVAILABLE, NULL,
                        "No worker could take the job; the server may be shutting down. Send it again.");
    }
    json_decref(ticket.request);
    json_decref(ticket.result);
    return ok;
}

static bool answer(Exchange *exchange, const char *kind)
{
    const char *id = exchange_query(exchange, "frame");
    KeptFrame kept;
    if (id && !kept_frame_open(exchange->service->config, exchange->owner, id, &kept, &exchange->problem))
        return false;
    bool ok = run_and_reply(exchange, kind, id ? &kept : NULL);
    if (id)
        close(kept.fd);
    return ok;
}

bool handle_render(Exchange *exchange)
{
    return answer(exchange, "render");
}

bool handle_inspect(Exchange *exchange)
{
    return answer(exchange, "inspect");
}

/* Routes that keep a frame and let it go. */
#include "http/routes.h"
#include "http/submission.h"

bool handle_keep_frame(Exchange *exchange)
{
    Submission submission;
    if (!submission_read(exchange, "frame", NULL, &submission))
        return false;
    json_decref(submission.request);
    const Config *config = exchange->service->config;
    char id[JOB_ID_SIZE];
    Bytes body = bytes_map(exchange->body.fd, exchange->body.size);
    bool kept = body.data ? kept_frame_add(config, exchange->owner, body, exchange_header(exchange, "Content-Type"), id,
                                           &exchange->problem)
                          : problem_from_errno(&exchange->problem, "read the upload");
    bytes_unmap(body);
    return kept && reply_json(exchange, MHD_HTTP_CREATED,
                              json_pack("{s:s, s:f}", "id", id, "expires_after", config->keep_frames), NULL);
}

bool handle_delete_frame(Exchange *exchange)
{
    return kept_frame_remove(exchange->service->config, exchange->owner, exchange->job_id, &exchange->problem) &&
           reply(exchange, MHD_HTTP_NO_CONTENT, NULL, MHD_create_response_from_buffer(0, NULL, MHD_RESPMEM_PERSISTENT),
                 NULL);
}

/* A whole body and its query string, checked and turned into a job's request. */
#pragma once

#include "http/exchange.h"
#include "jobs/kept_frames.h"

typedef struct {
    json_t *request; /* as in worker/message.h; the caller owns it */
    double priority, memory_need;
    char fingerprint[17]; /* of the parts and settings; made only where there is an Idempotency-Key */
} Submission;

/* `kind` is "render", "job", "inspect" or "frame". With `kept`, which may be NULL, the parts are that frame's, and the
 * body has at most parameters. */
bool submission_read(Exchange *exchange, const char *kind, const KeptFrame *kept, Submission *submission);

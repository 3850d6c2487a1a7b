/* One HTTP request, with retries. */
#pragma once

#include "frames.h"

#include <jansson.h>

typedef struct {
    const char *method, *path;
    const Frame *frame;      /* its files are uploaded, with --set as the query; may be NULL */
    const char *extra_query; /* after --set, so it wins; may be NULL */
    const char *key;         /* Idempotency-Key; may be NULL */
    bool quiet;              /* one try, and no message */
} Call;

typedef struct {
    long status;
    char *body; /* followed by a zero */
    size_t size;
    json_t *stats; /* from the SSR-Stats header, or NULL */
    char extension[8];
} Reply;

/* Prints any failure. `reply` must be freed either way. */
ExitCode call_send(const Options *options, const Call *call, Reply *reply);
void reply_free(Reply *reply);

/* The same for a JSON reply, which the caller owns; NULL on failure or for an empty one. */
ExitCode call_json(const Options *options, const Call *call, json_t **document);

/* Prints a problem document about `subject`, which may be "". */
ExitCode complain_of(const char *subject, long status, const json_t *problem);

/* The file that a problem is about: that of a pass, a view or the parameters, or else the frame's. */
void file_at_fault(const Options *options, const Frame *frame, const json_t *problem, char path[PATH_MAX]);

/* An error as users see it: a stable code, the field at fault, and how to mend it. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

typedef enum {
    PROBLEM_BAD_REQUEST,
    PROBLEM_BAD_MULTIPART,
    PROBLEM_BAD_JSON,
    PROBLEM_UNKNOWN_PARAMETER,
    PROBLEM_BAD_PARAMETER,
    PROBLEM_UNKNOWN_PART,
    PROBLEM_UNAUTHORIZED,
    PROBLEM_FORBIDDEN_ORIGIN,
    PROBLEM_NOT_FOUND,
    PROBLEM_FRAME_EXPIRED,
    PROBLEM_METHOD_NOT_ALLOWED,
    PROBLEM_NOT_FINISHED,
    PROBLEM_IDEMPOTENCY_CONFLICT,
    PROBLEM_TOO_LARGE,
    PROBLEM_UNSUPPORTED_FORMAT,
    PROBLEM_BAD_IMAGE,
    PROBLEM_MISSING_PASS,
    PROBLEM_AMBIGUOUS_PASS,
    PROBLEM_SIZE_MISMATCH,
    PROBLEM_UNDECIDABLE,
    PROBLEM_QUEUE_FULL,
    PROBLEM_INTERNAL,
    PROBLEM_DEVICE_FAILED,
    PROBLEM_WORKER_CRASHED,
    PROBLEM_UNAVAILABLE,
    PROBLEM_DEADLINE,
    PROBLEM_DISK_FULL,
    PROBLEM_KIND_COUNT
} ProblemKind;

typedef struct {
    ProblemKind kind;
    char field[128];
    char detail[2048];
} Problem;

/* Fills `problem` and returns false, so that a failing function can end with it. `field` may be NULL. */
bool problem_set(Problem *problem, ProblemKind kind, const char *field, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

/* The problem of a failed system call, from errno; `action` completes "could not ...". Returns false. */
bool problem_from_errno(Problem *problem, const char *action);

/* Makes a problem of a frame that of the view with this label. Returns false. */
bool problem_within_view(Problem *problem, const char *label);

const char *problem_code(ProblemKind kind);
int problem_status(ProblemKind kind);

/* The RFC 9457 document. The caller owns it. */
json_t *problem_to_json(const Problem *problem);
void problem_from_json(Problem *problem, const json_t *document);

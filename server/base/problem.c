#include "base/problem.h"

#include "base/text.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

static const struct {
    int status;
    const char *code, *title;
} kinds[PROBLEM_KIND_COUNT] = {
    [PROBLEM_BAD_REQUEST] = {400, "bad_request", "The request is malformed"},
    [PROBLEM_BAD_MULTIPART] = {400, "bad_multipart", "The multipart body is malformed"},
    [PROBLEM_BAD_JSON] = {400, "bad_json", "The parameters are not valid JSON"},
    [PROBLEM_UNKNOWN_PARAMETER] = {400, "unknown_parameter", "A parameter is unknown"},
    [PROBLEM_BAD_PARAMETER] = {400, "bad_parameter", "A parameter has a wrong value"},
    [PROBLEM_UNKNOWN_PART] = {400, "unknown_part", "A part is unknown"},
    [PROBLEM_UNAUTHORIZED] = {401, "unauthorized", "A valid token is needed"},
    [PROBLEM_FORBIDDEN_ORIGIN] = {403, "forbidden_origin", "The request comes from another site"},
    [PROBLEM_NOT_FOUND] = {404, "not_found", "Not found"},
    [PROBLEM_FRAME_EXPIRED] = {404, "frame_expired", "The frame is not kept"},
    [PROBLEM_METHOD_NOT_ALLOWED] = {405, "method_not_allowed", "The route does not take this method"},
    [PROBLEM_NOT_FINISHED] = {409, "not_finished", "The job has no outputs"},
    [PROBLEM_IDEMPOTENCY_CONFLICT] = {409, "idempotency_conflict", "The key belongs to another request"},
    [PROBLEM_TOO_LARGE] = {413, "too_large", "The request passes a limit"},
    [PROBLEM_UNSUPPORTED_FORMAT] = {415, "unsupported_format", "The file's format is not supported"},
    [PROBLEM_BAD_IMAGE] = {422, "bad_image", "An image cannot be read"},
    [PROBLEM_MISSING_PASS] = {422, "missing_pass", "A pass is missing"},
    [PROBLEM_AMBIGUOUS_PASS] = {422, "ambiguous_pass", "Several channels could be this pass"},
    [PROBLEM_SIZE_MISMATCH] = {422, "size_mismatch", "The passes differ in size"},
    [PROBLEM_UNDECIDABLE] = {422, "undecidable", "The data does not tell how to read it"},
    [PROBLEM_QUEUE_FULL] = {429, "queue_full", "The queue is full"},
    [PROBLEM_INTERNAL] = {500, "internal", "The server failed"},
    [PROBLEM_DEVICE_FAILED] = {500, "device_failed", "The OpenCL device failed"},
    [PROBLEM_WORKER_CRASHED] = {500, "worker_crashed", "The worker crashed"},
    [PROBLEM_UNAVAILABLE] = {503, "unavailable", "The server cannot take work now"},
    [PROBLEM_DEADLINE] = {504, "deadline_exceeded", "The job took too long"},
    [PROBLEM_DISK_FULL] = {507, "disk_full", "The disk is full"},
};

bool problem_set(Problem *problem, ProblemKind kind, const char *field, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(problem->detail, sizeof problem->detail, format, arguments);
    va_end(arguments);
    problem->kind = kind;
    text_copy(problem->field, sizeof problem->field, field ? field : "");
    return false;
}

bool problem_from_errno(Problem *problem, const char *action)
{
    if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG)
        return problem_set(problem, PROBLEM_DISK_FULL, NULL,
                           "Could not %s: the disk is full. Delete finished jobs or free space under --data-dir, "
                           "then send the job again.",
                           action);
    return problem_set(problem, PROBLEM_INTERNAL, NULL, "Could not %s: %s.", action, strerror(errno));
}

const char *problem_code(ProblemKind kind)
{
    return kinds[kind].code;
}

int problem_status(ProblemKind kind)
{
    return kinds[kind].status;
}

json_t *problem_to_json(const Problem *problem)
{
    return json_pack("{s:s+, s:s, s:i, s:s, s:o, s:o}", "type", "urn:ssrd:problem:", kinds[problem->kind].code, "title",
                     kinds[problem->kind].title, "status", kinds[problem->kind].status, "code",
                     kinds[problem->kind].code, "field", problem->field[0] ? text_to_json(problem->field) : json_null(),
                     "detail", text_to_json(problem->detail));
}

void problem_from_json(Problem *problem, const json_t *document)
{
    ProblemKind kind = PROBLEM_INTERNAL;
    for (int i = 0; i < PROBLEM_KIND_COUNT; i++)
        if (!strcmp(kinds[i].code, text_member(document, "code")))
            kind = i;
    problem_set(problem, kind, text_member(document, "field"), "%s", text_member(document, "detail"));
}

bool problem_within_view(Problem *problem, const char *label)
{
    Problem inner = *problem;
    bool is_whole = !*inner.field || !strcmp(inner.field, "gbuffer");
    char field[sizeof inner.field] = "";
    text_append(field, sizeof field, "view.%s%s%s", label, is_whole ? "" : ".", is_whole ? "" : inner.field);
    return problem_set(problem, inner.kind, field, "In view.%s, whose parts and parameters all start so: %s", label,
                       inner.detail);
}

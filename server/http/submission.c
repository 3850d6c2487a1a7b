#include "http/submission.h"

#include "base/text.h"
#include "http/admission.h"
#include "http/multipart.h"
#include "image/image.h"
#include "params/table.h"
#include "params/view_parts.h"

#include <inttypes.h>
#include <isa-l/crc64.h>
#include <string.h>

typedef struct {
    Exchange *exchange;
    Bytes body;
    json_t *settings, *parts;
    Admission admission;
    uint64_t checksum;
    bool ok;
} Reading;

static bool refuse_part_name(const char *name, Problem *problem)
{
    char known[1024] = "gbuffer, params, view.NAME, view.NAME.color (or depth, position, normal, params)";
    for (int pass = 0; pass < PASS_COUNT; pass++)
        text_list_add(known, sizeof known, pass_table[pass].name);
    return problem_set(problem, PROBLEM_UNKNOWN_PART, name,
                       "There is no part '%s'. Parts are: %s. Parameters go in 'params' or in the query string.", name,
                       known);
}

static bool read_image_part(Reading *reading, const Part *part)
{
    const Config *config = reading->exchange->service->config;
    Problem *problem = &reading->exchange->problem;
    char label[MAX_LABEL + 1];
    int pass;
    bool of_view = view_part_parse(part->name, label, &pass);
    pass = of_view ? pass : pass_by_name(part->name);
    ImageClaim claim;
    if (pass < 0 && !of_view && strcmp(part->name, "gbuffer") != 0)
        return refuse_part_name(part->name, problem);
    if (!image_check(part->content, part->name, &(ImageLimits){config->max_pixels, (int)config->max_channels}, &claim,
                     problem))
        return false;
    if (of_view)
        admission_add_view(&reading->admission, pass, &claim);
    else
        admission_add_part(&reading->admission, pass, part->content, &claim);
    /* Summed, so that the order of parts does not count. */
    if (exchange_header(reading->exchange, "Idempotency-Key"))
        reading->checksum += crc64_ecma_refl(
            of_view ? crc64_ecma_refl(0, (const uint8_t *)part->name, strlen(part->name)) : (uint64_t)pass + 2,
            part->content.data, part->content.size);
    json_object_set_new(
        reading->parts, part->name,
        json_pack("[I,I]", (json_int_t)(part->content.data - reading->body.data), (json_int_t)part->content.size));
    return true;
}

static bool is_view_params(const Part *part, char label[MAX_LABEL + 1])
{
    const char *rest = param_after_label(part->name, "view", label);
    return rest && !strcmp(rest, "params");
}

/* Which of a body's parts count. */
typedef enum { TAKE_PARAMS = 1, TAKE_FRAME = 2, TAKE_ALL = TAKE_PARAMS | TAKE_FRAME } Taking;

static bool read_parts(Reading *reading, const char *type, Taking taking)
{
    const Config *config = reading->exchange->service->config;
    Problem *problem = &reading->exchange->problem;
    Parts parts = {.parts = {{"gbuffer", reading->body}}, .count = 1};
    if (taking == TAKE_PARAMS)
        text_copy(parts.parts->name, sizeof parts.parts->name, "params");
    if (multipart_is_named_by(type) && !multipart_parse(reading->body, type, (int)config->max_parts, &parts, problem))
        return false;
    for (const Part *part = parts.parts; part < parts.parts + parts.count; part++) {
        for (const Part *earlier = parts.parts; earlier < part; earlier++)
            if (!strcmp(earlier->name, part->name))
                return problem_set(problem, PROBLEM_BAD_MULTIPART, part->name,
                                   "The part '%s' is sent twice. Send it once.", part->name);
        bool is_params = !strcmp(part->name, "params") || is_view_params(part, NULL);
        if (is_params && (double)part->content.size > config->max_params)
            return problem_set(problem, PROBLEM_TOO_LARGE, "params",
                               "params is larger than the limit of %.0f bytes. Check that it is the right file, or "
                               "raise --max-params.",
                               config->max_params);
        if (!strcmp(part->name, "params")) {
            if (taking & TAKE_PARAMS && !settings_add_document(reading->settings, part->content, problem))
                return false;
        } else if (!(taking & TAKE_FRAME)) {
            return problem_set(
                problem, PROBLEM_UNKNOWN_PART, part->name,
                "A request for a kept frame has only the part 'params'. Send '%s' with the rest to POST /v1/frames.",
                part->name);
        } else if (!is_params && !read_image_part(reading, part)) {
            return false;
        }
    }
    char label[MAX_LABEL + 1];
    for (const Part *part = parts.parts; part < parts.parts + parts.count; part++)
        if (is_view_params(part, label) &&
            !settings_add_view_document(reading->settings, label, part->content, problem))
            return false;
    return !(taking & TAKE_FRAME) || reading->admission.frame_pixels ||
           problem_set(problem, PROBLEM_MISSING_PASS, "gbuffer",
                       "The request has no frame. Send a multi-layer EXR as 'gbuffer', or 'color' and 'depth' parts.");
}

static bool read_body(Reading *reading, int fd, size_t size, const char *type, Taking taking)
{
    reading->body = bytes_map(fd, size);
    bool ok = reading->body.data ? read_parts(reading, type, taking)
                                 : problem_from_errno(&reading->exchange->problem, "read the upload");
    bytes_unmap(reading->body);
    return ok;
}

static enum MHD_Result read_query_pair(void *context, enum MHD_ValueKind kind, const char *key, const char *value)
{
    (void)kind;
    Reading *reading = context;
    reading->ok = !*key || !strcmp(key, "frame") ||
                  settings_add_text(reading->settings, key, value ? value : "", &reading->exchange->problem);
    return reading->ok ? MHD_YES : MHD_NO;
}

static bool check_request(Exchange *exchange, const Params *params, const char *kind, double memory_need)
{
    Problem *problem = &exchange->problem;
    double most_samples = exchange->service->config->max_samples,
           most_memory = runners_largest_job(exchange->service->runners);
    if (params->samples > most_samples)
        return problem_set(problem, PROBLEM_BAD_PARAMETER, "samples",
                           "samples is above this server's limit of %.0f. Ask for fewer, or raise --max-samples.",
                           most_samples);
    bool has_document = false;
    for (int i = 0; i < params->output.count; i++)
        has_document |= IS_DOCUMENT(params->output.items[i]);
    if (!strcmp(kind, "render") && params->output.count > 1 && (!params_want_exr(params) || has_document))
        return problem_set(problem, PROBLEM_BAD_PARAMETER, "output",
                           "One reply holds several outputs only as image layers. Send format=exr without ray_path, "
                           "viewpoints and objects, or "
                           "use POST /v1/jobs.");
    if (memory_need > most_memory)
        return problem_set(problem, PROBLEM_TOO_LARGE, NULL,
                           "The job needs about %.0f MiB, and this server can give one %.0f MiB. Send a smaller frame "
                           "or one with fewer channels, or raise --max-memory.",
                           memory_need / 0x1p20, most_memory / 0x1p20);
    return true;
}

static void make_fingerprint(const Reading *reading, Submission *submission)
{
    char *text = json_dumps(reading->settings, JSON_COMPACT | JSON_SORT_KEYS);
    snprintf(submission->fingerprint, sizeof submission->fingerprint, "%016" PRIx64,
             crc64_ecma_refl(reading->checksum, (const uint8_t *)text, text ? strlen(text) : 0));
    free(text);
}

bool submission_read(Exchange *exchange, const char *kind, const KeptFrame *kept, Submission *submission)
{
    const Body *body = &exchange->body;
    if (!kept && exchange_query(exchange, "frame"))
        return problem_set(&exchange->problem, PROBLEM_BAD_PARAMETER, "frame",
                           "Only /v1/render and /v1/inspect take a kept frame. Send the parts themselves here.");
    if (!kept && !body->size)
        return problem_set(&exchange->problem, PROBLEM_BAD_REQUEST, "gbuffer",
                           "The request has no body. Send a frame, as curl -F gbuffer=@frame.exr does.");
    Reading reading = {.exchange = exchange, .settings = json_object(), .parts = json_object()};
    reading.ok = (!body->size || read_body(&reading, body->fd, body->size, exchange_header(exchange, "Content-Type"),
                                           kept ? TAKE_PARAMS : TAKE_ALL)) &&
                 (!kept || read_body(&reading, kept->fd, kept->size, kept->media_type, TAKE_FRAME));
    if (reading.ok)
        MHD_get_connection_values(exchange->connection, MHD_GET_ARGUMENT_KIND, read_query_pair, &reading);
    Params params;
    ViewLabels views;
    bool ok = reading.ok && params_read(&params, reading.settings, &exchange->problem) &&
              view_parts_list(reading.parts, &views, &exchange->problem) &&
              view_parts_check(&views, reading.settings, &exchange->problem);
    if (ok) {
        submission->priority = fmin(params.priority, exchange->service->config->max_priority);
        submission->memory_need = admission_bytes(&reading.admission, &params, reading.settings);
        make_fingerprint(&reading, submission);
        ok = check_request(exchange, &params, kind, submission->memory_need);
    }
    submission->request =
        ok ? json_pack("{s:s, s:I, s:O, s:O, s:s*}", "kind", kind, "size", (json_int_t)(kept ? kept->size : body->size),
                       "settings", reading.settings, "parts", reading.parts, "frame", exchange_query(exchange, "frame"))
           : NULL;
    json_decref(reading.settings);
    json_decref(reading.parts);
    return ok;
}

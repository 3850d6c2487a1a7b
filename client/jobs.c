/* ssrctl's commands for stored jobs. */
#include "base/clock.h"
#include "base/random.h"
#include "base/text.h"
#include "commands.h"
#include "print.h"
#include "save.h"

#include <math.h>
#include <string.h>

enum { POLL_SECONDS = 20 };

static ExitCode call_job(const Options *options, const char *method, const char *id, double wait, json_t **job)
{
    char path[128] = "";
    *job = NULL;
    if (!*id || id[strspn(id, "0123456789abcdef")])
        return complain(EXIT_USAGE, "'%s' is not a job id. ssrctl jobs lists them.", id);
    text_append(path, sizeof path, wait > 0 ? "/v1/jobs/%.64s?wait=%.3f" : "/v1/jobs/%.64s", id, wait);
    return call_json(options, &(Call){.method = method, .path = path}, job);
}

/* Every submission has a key, so that a retry after a lost reply cannot make a second job. */
static ExitCode submit(const Options *options, const Frame *frame, const char *key, json_t **job)
{
    unsigned char bits[16];
    char random_key[2 * sizeof bits + 1];
    for (size_t i = 0; i < sizeof bits; i++)
        bits[i] = (uint8_t)random_bits();
    text_hex(random_key, bits, sizeof bits);
    return call_json(options,
                     &(Call){.method = "POST", .path = "/v1/jobs", .frame = frame, .key = key ? key : random_key}, job);
}

/* Succeeds only if the job is done. `job` is its last known state. */
static ExitCode await_job(const Options *options, const char *id, const char *subject, json_t **job)
{
    for (double deadline = options->timeout < 0 ? INFINITY : clock_seconds() + options->timeout;; json_decref(*job)) {
        double asked = clock_seconds();
        ExitCode code = call_job(options, "GET", id, fmin(POLL_SECONDS, deadline - asked), job);
        const char *state = text_member(*job, "state");
        const json_t *error = json_object_get(*job, "error");
        if (code || !strcmp(state, "done"))
            return code;
        if (error)
            return complain_of(subject, (long)number_at(error, NULL, "status"), error);
        if (!strcmp(state, "cancelled"))
            return complain(EXIT_JOB_FAILED, "%s: The job was cancelled.", subject);
        if (clock_seconds() >= deadline)
            return complain(EXIT_UNREACHABLE, "%s: The job is still %s after --timeout.", subject, state);
        /* A draining server answers at once. */
        clock_sleep(fmax(0, asked + 0.2 - clock_seconds()));
    }
}

static ExitCode save_outputs(const Options *options, const json_t *job, const Frame *frame, const char *name,
                             bool list_files)
{
    json_t *links = json_object_get(json_object_get(job, "links"), "outputs"), *link;
    const char *output;
    ExitCode code = EXIT_OK;
    json_object_foreach (links, output, link) {
        Reply reply;
        char path[PATH_MAX];
        if (strchr(output, '/') || !json_is_string(link) || *json_string_value(link) != '/')
            return complain(EXIT_JOB_FAILED,
                            "The job names an output that is no name. Check that --url names an ssrd.");
        code = call_send(options, &(Call){.method = "GET", .path = json_string_value(link)}, &reply);
        output_path(options, frame, name, output, json_object_size(links) > 1, reply.extension, path);
        code = code ? code : save_reply(path, &reply);
        reply_free(&reply);
        if (code)
            break;
        if (list_files)
            print_safely("%s", path);
    }
    return code;
}

ExitCode job_render(const Options *options, const Frame *frame, json_t **stats)
{
    char input[PATH_MAX], path[128];
    json_t *accepted = NULL, *job = NULL;
    frame_input_path(options, frame, input);
    ExitCode code = submit(options, frame, NULL, &accepted);
    code = code ? code : await_job(options, text_member(accepted, "id"), input, &job);
    code = code ? code : save_outputs(options, job, frame, input, false);
    *stats = json_incref(json_object_get(job, "stats"));
    if (!code) {
        /* The outputs are safe, and a job that stays expires in the end. */
        Reply reply;
        snprintf(path, sizeof path, "/v1/jobs/%s", text_member(accepted, "id"));
        call_send(options, &(Call){.method = "DELETE", .path = path, .quiet = true}, &reply);
        reply_free(&reply);
    }
    json_decref(accepted);
    json_decref(job);
    return code;
}

ExitCode command_submit(const Options *options)
{
    Frames frames;
    ExitCode code = frames_list(options, &frames);
    if (!code && options->key && frames.count > 1)
        code = complain(EXIT_USAGE, "--key names one job. Submit one frame with it.");
    for (int i = 0; !code && i < frames.count; i++) {
        json_t *job;
        code = submit(options, &frames.items[i], options->key, &job);
        if (job && options->json)
            print_json_line(job);
        else if (job)
            print_safely("%s", text_member(job, "id"));
        json_decref(job);
    }
    free(frames.items);
    return code;
}

typedef enum { JOB_STATUS, JOB_WAIT, JOB_FETCH, JOB_CANCEL } JobAction;

static void show_job(const Options *options, const char *id, const json_t *job, JobAction action)
{
    if (options->json) {
        json_t *deleted = json_pack("{s:s, s:b}", "id", id, "deleted", true);
        print_json_line(job ? job : deleted);
        json_decref(deleted);
    } else if (!job) {
        print_safely("%s  deleted", id);
    } else if (action != JOB_FETCH) {
        print_job(job);
        if (json_object_get(job, "stats"))
            print_stats(json_object_get(job, "stats"));
        if (json_object_get(job, "error") && action == JOB_STATUS)
            print_safely("  error     %s", text_member(json_object_get(job, "error"), "detail"));
    }
}

static ExitCode for_each_job(const Options *options, JobAction action)
{
    ExitCode worst = options->operand_count
                         ? EXIT_OK
                         : complain(EXIT_USAGE, "%s needs a job's id. ssrctl jobs lists them.", options->command);
    struct stat target;
    if (action == JOB_FETCH && options->operand_count > 1 && options->output && !strstr(options->output, "{name}") &&
        (stat(options->output, &target) || !S_ISDIR(target.st_mode)))
        return complain(EXIT_USAGE, "Several jobs need -o to be a folder, or a pattern with {name}.");
    for (int i = 0; i < options->operand_count; i++) {
        const char *id = options->operands[i];
        json_t *job;
        ExitCode code = action == JOB_WAIT || action == JOB_FETCH
                            ? await_job(options, id, id, &job)
                            : call_job(options, action == JOB_CANCEL ? "DELETE" : "GET", id, 0, &job);
        if (!code && action == JOB_FETCH)
            code = save_outputs(options, job, &(Frame){0}, id, !options->json);
        if (!code || job)
            show_job(options, id, job, action);
        json_decref(job);
        worst = code ? code : worst;
    }
    return worst;
}

ExitCode command_status(const Options *options)
{
    return for_each_job(options, JOB_STATUS);
}
ExitCode command_wait(const Options *options)
{
    return for_each_job(options, JOB_WAIT);
}
ExitCode command_fetch(const Options *options)
{
    return for_each_job(options, JOB_FETCH);
}
ExitCode command_cancel(const Options *options)
{
    return for_each_job(options, JOB_CANCEL);
}

ExitCode command_jobs(const Options *options)
{
    char path[256] = "/v1/jobs?limit=200";
    if (options->state)
        text_append(path, sizeof path, "&state=%.*s", (int)strspn(options->state, "abcdefghijklmnopqrstuvwxyz"),
                    options->state);
    ExitCode code = EXIT_OK;
    while (!code && *path == '/') {
        json_t *page, *job;
        size_t index;
        code = call_json(options, &(Call){.method = "GET", .path = path}, &page);
        json_array_foreach (json_object_get(page, "jobs"), index, job)
            (options->json ? print_json_line : print_job)(job);
        text_copy(path, sizeof path, text_member(page, "next"));
        json_decref(page);
    }
    return code;
}

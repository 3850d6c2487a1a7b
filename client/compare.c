/* ssrctl compare: one frame through every tracer that the server has. */
#include "base/text.h"
#include "commands.h"
#include "print.h"
#include "save.h"

static void print_row(const json_t *stats, const char *path)
{
    char shares[128] = "";
    double rays = number_at(stats, NULL, "rays");
    const char *outcome;
    json_t *count;
    json_object_foreach (json_object_get(stats, "outcomes"), outcome, count)
        text_append(shares, sizeof shares, " %9.1f%%", rays ? 100 * json_number_value(count) / rays : 0);
    print_safely("%-8s %9.1f %10.1f %9.0f%s  %s", text_member(stats, "tracer"), number_at(stats, "ms", "trace"),
                 number_at(stats, "steps", "mean"), number_at(stats, "steps", "max"), shares, path);
}

/* Each tracer runs twice, since its first run on a server includes compiling it. */
static ExitCode run_tracer(const Options *options, const Frame *frame, const char *tracer)
{
    char query[64], input[PATH_MAX], path[PATH_MAX];
    snprintf(query, sizeof query, "tracer=%s", tracer);
    Reply reply = {0};
    ExitCode code = EXIT_OK;
    for (int run = 0; !code && run < 2; run++) {
        reply_free(&reply);
        code = call_send(options, &(Call){.method = "POST", .path = "/v1/render", .frame = frame, .extra_query = query},
                         &reply);
    }
    frame_input_path(options, frame, input);
    output_path(options, frame, input, tracer, true, reply.extension, path);
    code = code ? code : save_reply(path, &reply);
    json_object_set_new(reply.stats, "file", text_to_json(path));
    if (!code && options->json)
        print_json_line(reply.stats);
    else if (!code)
        print_row(reply.stats, path);
    reply_free(&reply);
    return code;
}

ExitCode command_compare(const Options *options)
{
    Frame frame;
    json_t *api = NULL, *tracers = NULL;
    ExitCode code = frames_single(options, &frame);
    code = code ? code : call_json(options, &(Call){.method = "GET", .path = "/openapi.json"}, &api);
    if (!code &&
        json_unpack(api, "{s:{s:{s:{s:{s:o}}}}}", "components", "parameters", "tracer", "schema", "enum", &tracers))
        code = complain(EXIT_JOB_FAILED, "The server lists no tracers. Check that --url names an ssrd.");
    if (!code && !options->json)
        printf("%-8s %9s %10s %9s %10s %10s %10s %10s %10s  %s\n", "tracer", "trace ms", "mean steps", "max steps",
               "hit", "hidden", "off_screen", "sky", "limit", "file");
    for (size_t i = 0; !code && i < json_array_size(tracers) && json_is_string(json_array_get(tracers, i)); i++)
        code = run_tracer(options, &frame, json_string_value(json_array_get(tracers, i)));
    json_decref(api);
    return code;
}

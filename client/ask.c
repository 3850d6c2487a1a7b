/* ssrctl's commands that only ask: inspect, devices and health. */
#include "base/clock.h"
#include "base/text.h"
#include "commands.h"
#include "print.h"
#include "save.h"

#include <string.h>

static void print_inspection(const json_t *inspection, const char *params)
{
    const char *name;
    json_t *part, *channel;
    size_t index;
    json_object_foreach (json_object_get(inspection, "parts"), name, part) {
        print_safely("%s: %s, %.0fx%.0f", name, text_member(part, "format"), number_at(part, NULL, "width"),
                     number_at(part, NULL, "height"));
        json_array_foreach (json_object_get(part, "channels"), index, channel)
            print_safely("  channel   %s", json_string_value(channel));
    }
    json_array_foreach (json_object_get(inspection, "cryptomatte"), index, part) {
        const json_t *names = json_object_get(part, "names");
        print_safely("%s: Cryptomatte of %s%s", text_member(part, "layer"), text_member(part, "kind"),
                     json_array_size(names) ? "" : ", with no manifest");
        for (size_t i = 0; i < json_array_size(names); i++)
            print_safely("  name      %s", json_string_value(json_array_get(names, i)));
    }
    print_assumptions(inspection);
    printf("params that pin this reading:\n%s\n", params);
}

ExitCode command_inspect(const Options *options)
{
    Frame frame;
    json_t *inspection = NULL;
    ExitCode code = frames_single(options, &frame);
    code = code ? code
                : call_json(options, &(Call){.method = "POST", .path = "/v1/inspect", .frame = &frame}, &inspection);
    char *params = json_dumps(json_object_get(inspection, "params"), JSON_INDENT(2) | JSON_ENSURE_ASCII);
    const json_t *problem = json_object_get(inspection, "problem");
    if (params && options->json)
        print_json_line(inspection);
    else if (params)
        print_inspection(inspection, params);
    fflush(stdout);
    if (problem)
        code = complain_of("", (long)number_at(problem, NULL, "status"), problem);
    else if (params && options->output)
        code = save_file(options->output, params, strlen(params));
    free(params);
    json_decref(inspection);
    return code;
}

ExitCode command_devices(const Options *options)
{
    json_t *answer, *device;
    size_t index;
    ExitCode code = call_json(options, &(Call){.method = "GET", .path = "/v1/devices"}, &answer);
    if (!code && options->json)
        print_json_line(answer);
    json_array_foreach (options->json ? NULL : json_object_get(answer, "devices"), index, device)
        print_safely("%.0f  %s  %s (%s), %.0f units, %.1f GiB, %.0f of %.0f workers ready",
                     number_at(device, NULL, "index"), text_member(device, "type"), text_member(device, "name"),
                     text_member(device, "platform"), number_at(device, NULL, "compute_units"),
                     number_at(device, NULL, "memory_bytes") / 0x1p30, number_at(device, NULL, "ready"),
                     number_at(device, NULL, "workers"));
    json_decref(answer);
    return code;
}

ExitCode command_health(const Options *options)
{
    Options once = *options;
    once.retries = 0;
    for (double deadline = clock_seconds() + options->timeout;; clock_sleep(0.1)) {
        bool last = clock_seconds() >= deadline;
        json_t *status;
        ExitCode code = call_json(&once, &(Call){.method = "GET", .path = "/readyz", .quiet = !last}, &status);
        if (!code && options->json)
            print_json_line(status);
        else if (!code)
            puts("ready");
        json_decref(status);
        if (!code || last)
            return code;
    }
}

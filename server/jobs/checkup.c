#include "jobs/checkup.h"

#include "base/text.h"
#include "jobs/choice.h"
#include "jobs/process.h"

#include <string.h>
#include <sys/utsname.h>

/* Seconds: a slow driver takes minutes to compile. */
#define PATIENCE 600

static const char *const tracers[] = {"exact", "dda", "grid", "hiz", "frustum", "linear"};

static bool report(Process *process, const char *subject, json_t *order, const char *member)
{
    Problem problem;
    json_t *answer = process_ask(process, order, NULL, PATIENCE, NULL, NULL, &problem);
    if (json_object_get(answer, "problem"))
        problem_from_json(&problem, json_object_get(answer, "problem"));
    bool passed = json_object_get(answer, member);
    printf("  %-8s %-6s %s\n", subject, passed ? "ok" : "FAILED",
           passed ? text_member(answer, member) : problem.detail);
    fflush(stdout);
    json_decref(answer);
    return passed;
}

static bool check_device(const Config *config, const json_t *device, Problem *problem)
{
    Process process;
    json_dumpf(device, stdout, 0);
    putchar('\n');
    if (!process_start(&process, config, problem))
        return false;
    bool opened = report(&process, "start", process_opening_order(config, device), "sandbox"), passed = opened;
    for (int i = 0; opened && process.pid && i < COUNT_OF(tracers); i++)
        passed &= report(&process, tracers[i], json_pack("{s:s, s:s}", "do", "test", "tracer", tracers[i]), "report");
    if (opened && process.pid)
        passed &= report(&process, "shading", json_pack("{s:s}", "do", "shade"), "report");
    process_stop(&process);
    return passed;
}

bool checkup_run(const Config *config, Problem *problem)
{
    Config every = *config;
    every.device = strcmp(config->device, "auto") ? config->device : "all";
    struct utsname system;
    uname(&system);
    printf("ssrd " PACKAGE_VERSION " on %s %s %s\n", system.sysname, system.release, system.machine);
    json_t *devices = devices_choose(&every, problem);
    if (!devices)
        return false;
    bool passed = true;
    for (size_t i = 0; i < json_array_size(devices); i++)
        passed &= check_device(config, json_array_get(devices, i), problem);
    json_decref(devices);
    return passed ||
           problem_set(
               problem, PROBLEM_DEVICE_FAILED, NULL,
               "The self-test failed. Try it with --no-sandbox and --kernel-form scalar, and send us the reports.");
}

#include "jobs/choice.h"

#include "base/text.h"
#include "jobs/process.h"

#include <string.h>

static json_t *list_devices(Problem *problem)
{
    Process process;
    if (!process_start(&process, problem))
        return NULL;
    json_t *answer = process_ask(&process, json_pack("{s:s}", "do", "list"), NULL, 120, NULL, NULL, problem);
    json_t *devices = json_incref(json_object_get(answer, "devices"));
    json_decref(answer);
    process_stop(&process);
    if (json_array_size(devices))
        return devices;
    json_decref(devices);
    problem_set(problem, PROBLEM_DEVICE_FAILED, NULL,
                "%s. Install a driver: pocl-opencl-icd for CPUs, or nvidia-opencl-icd, intel-opencl-icd or ROCm's "
                "OpenCL runtime for a GPU. clinfo lists what is found.",
                answer ? "There is no OpenCL device" : "An OpenCL driver crashed or hung while listing its devices");
    return NULL;
}

static void add_of_type(json_t *chosen, const json_t *devices, const char *type)
{
    for (size_t i = 0; i < json_array_size(devices); i++)
        if (!strcmp(type, "all") || !strcmp(type, text_member(json_array_get(devices, i), "type")))
            json_array_append(chosen, json_array_get(devices, i));
}

static void add_by_number(json_t *chosen, const json_t *devices, const char *numbers)
{
    for (char *end; *numbers; numbers = end + (*end == ',')) {
        json_t *device = json_array_get(devices, strtoul(numbers, &end, 10));
        if (end == numbers || !device) {
            json_array_clear(chosen);
            return;
        }
        json_array_append_new(chosen, json_deep_copy(device));
    }
}

json_t *devices_choose(const char *wanted, Problem *problem)
{
    json_t *devices = list_devices(problem);
    if (!devices)
        return NULL;
    json_t *chosen = json_array();
    bool automatic = !strcmp(wanted, "auto");
    add_of_type(chosen, devices, automatic ? "gpu" : wanted);
    if (!json_array_size(chosen) && automatic)
        add_of_type(chosen, devices, "cpu");
    if (!json_array_size(chosen))
        add_by_number(chosen, devices, wanted);
    if (!json_array_size(chosen)) {
        problem_set(problem, PROBLEM_DEVICE_FAILED, NULL, "--device %s matches no OpenCL device. %s Found:", wanted,
                    strcmp(wanted, "gpu") ? "Give all, gpu, cpu or numbers."
                                          : "Install the GPU's OpenCL driver, or pass the GPU into the container.");
        for (size_t i = 0; i < json_array_size(devices); i++)
            text_append(problem->detail, sizeof problem->detail, "\n  %zu: %s (%s)", i,
                        text_member(json_array_get(devices, i), "name"),
                        text_member(json_array_get(devices, i), "type"));
        json_decref(chosen);
        chosen = NULL;
    }
    json_decref(devices);
    return chosen;
}

#include "jobs/choice.h"

#include "base/log.h"
#include "base/text.h"
#include "jobs/process.h"

#include <glob.h>
#include <string.h>

static json_t *list_devices(const Config *config, Problem *problem)
{
    Process process;
    if (!process_start(&process, config, problem))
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

static unsigned long number_in(const char *folder, const char *name)
{
    char path[256] = "", text[16] = "";
    text_append(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    bool is_read = file && fgets(text, sizeof text, file);
    if (file)
        fclose(file);
    return is_read ? strtoul(text, NULL, 16) : 0;
}

/* PCI class 3 is a display controller. A server's own management chip comes from none of these makers. */
static void warn_of_unusable_gpus(const json_t *devices)
{
    static const struct {
        unsigned long id;
        const char *advice;
    } makers[] = {
        {0x10de,
         "An NVIDIA GPU is present but OpenCL shows none. Install nvidia-opencl-icd, and run nvidia-modprobe -u -c 0."},
        {0x1002,
         "An AMD GPU is present but OpenCL shows none. Install ROCm's OpenCL runtime, and join the render group."},
        {0x8086,
         "An Intel GPU is present but OpenCL shows none. Install intel-opencl-icd, and join the render group."}};
    json_t *gpus = json_array();
    add_of_type(gpus, devices, "gpu");
    glob_t cards = {0};
    if (!json_array_size(gpus) && !glob("/sys/bus/pci/devices/*", 0, NULL, &cards))
        for (size_t i = 0; i < cards.gl_pathc; i++)
            for (int k = 0; k < COUNT_OF(makers); k++)
                if (number_in(cards.gl_pathv[i], "class") >> 16 == 3 &&
                    number_in(cards.gl_pathv[i], "vendor") == makers[k].id)
                    log_message("warning", makers[k].advice);
    globfree(&cards);
    json_decref(gpus);
}

json_t *devices_choose(const Config *config, Problem *problem)
{
    const char *wanted = config->device;
    json_t *devices = list_devices(config, problem);
    warn_of_unusable_gpus(devices);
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

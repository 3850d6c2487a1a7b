#include "worker/worker.h"

#include "base/clock.h"
#include "base/text.h"
#include "color/ocio.h"
#include "worker/message.h"
#include "worker/pipeline.h"
#include "worker/sandbox.h"
#include "worker/self_test.h"

#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

static void send_progress(double share)
{
    static double last_sent;
    if (clock_seconds() > last_sent + 0.2) {
        last_sent = clock_seconds();
        message_send(WORKER_SOCKET, json_pack("{s:f}", "progress", share), NULL);
    }
}

static json_t *list_devices(void)
{
    cl_device_id devices[MAX_DEVICES];
    json_t *list = json_array();
    for (int i = 0, count = devices_list(devices); i < count; i++)
        json_array_append_new(list, device_describe(devices, i));
    return json_pack("{s:o}", "devices", list);
}

static json_t *probe_device(const Pipeline *pipeline, Problem *problem)
{
    pool_rest();
    int lanes = compute_probe(pipeline->compute, problem);
    return lanes ? json_pack("{s:i}", "lanes", lanes) : NULL;
}

static json_t *open_device(Pipeline *pipeline, const json_t *order, Problem *problem)
{
    pipeline->limits = (ImageLimits){json_number_value(json_object_get(order, "max_pixels")),
                                     (int)json_number_value(json_object_get(order, "max_channels"))};
    pipeline->views->budget = json_number_value(json_object_get(order, "view_cache"));
    /* A config that was only inherited from the environment need not be one that this library reads. */
    const char *named = text_member(order, "ocio"), *config = *named ? named : getenv("OCIO");
    if (config && *config && !ocio_open(config, problem) && *named)
        return NULL;
    json_t *sandbox = json_is_true(json_object_get(order, "sandbox")) ? sandbox_enter(json_object_get(order, "secrets"))
                                                                      : json_string("off, by --no-sandbox");
    const json_t *id = json_object_get(order, "device");
    int index = devices_find(id);
    if (index < 0)
        problem_set(problem, PROBLEM_DEVICE_FAILED, NULL,
                    "The worker cannot see the device %s. If clinfo shows it, the sandbox hides its driver: add the "
                    "driver's folder to LD_LIBRARY_PATH, or start ssrd with --no-sandbox.",
                    json_string_value(id));
    else
        pipeline->compute =
            compute_open(index, (KernelForm)json_integer_value(json_object_get(order, "form")), problem);
    json_t *answer = pipeline->compute && self_test_briefly(pipeline, problem) ? probe_device(pipeline, problem) : NULL;
    json_object_set_new(answer, "sandbox", sandbox);
    if (answer)
        json_object_set_new(answer, "opened", text_to_json(compute_device_name(pipeline->compute)));
    return answer;
}

static json_t *run_job(const Pipeline *pipeline, json_t *request, const int *fds, Problem *problem)
{
    json_int_t size = json_integer_value(json_object_get(request, "size"));
    struct stat file;
    Bytes input = !fstat(fds[0], &file) && file.st_size >= size ? bytes_map(fds[0], size) : (Bytes){0};
    json_t *result = input.data ? pipeline_run(pipeline, request, input, fds[1], problem) : NULL;
    if (!input.data)
        problem_set(problem, PROBLEM_INTERNAL, NULL,
                    "The job's upload is damaged on the server's disk. Send the job again.");
    bytes_unmap(input);
    close(fds[0]);
    close(fds[1]);
    return result;
}

int worker_main(void)
{
    /* The daemon decides when workers stop, even where a signal goes to the whole group. */
    signal(SIGTERM, SIG_IGN);
    signal(SIGINT, SIG_IGN);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NAME, "ssrd-worker");
    ViewCache views = {0};
    Pipeline pipeline = {.on_progress = send_progress, .views = &views};
    int fds[MESSAGE_FDS];
    for (json_t *order; (order = message_receive(WORKER_SOCKET, fds)); json_decref(order)) {
        const char *action = text_member(order, "do");
        Problem problem;
        json_t *answer = !strcmp(action, "list")    ? list_devices()
                         : !strcmp(action, "open")  ? open_device(&pipeline, order, &problem)
                         : !strcmp(action, "test")  ? self_test(&pipeline, text_member(order, "tracer"), &problem)
                         : !strcmp(action, "shade") ? self_test_shading(&pipeline, &problem)
                         : !strcmp(action, "probe")
                             ? probe_device(&pipeline, &problem)
                             : run_job(&pipeline, json_object_get(order, "request"), fds, &problem);
        message_send(WORKER_SOCKET, answer ? answer : json_pack("{s:o}", "problem", problem_to_json(&problem)), NULL);
    }
    views.budget = 0;
    view_cache_trim(&views);
    compute_close(pipeline.compute);
    return 0;
}

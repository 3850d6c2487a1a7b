#include "worker/worker.h"

#include "base/clock.h"
#include "base/memory_watch.h"
#include "base/text.h"
#include "color/ocio.h"
#include "worker/message.h"
#include "worker/pipeline.h"
#include "worker/sandbox.h"
#include "worker/self_test.h"

#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

/* The memory's watch speaks from a thread of its own. */
static void tell_daemon(json_t *message)
{
    static pthread_mutex_t speaking = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&speaking);
    message_send(WORKER_SOCKET, message, NULL);
    pthread_mutex_unlock(&speaking);
}

static void give_up_job(double budget)
{
    Problem problem;
    problem_set(&problem, PROBLEM_TOO_LARGE, NULL,
                "The job was stopped when it passed the %.0f MiB of memory that it could be given. Send a smaller "
                "frame or fewer channels, or raise --max-memory.",
                budget / 0x1p20);
    tell_daemon(json_pack("{s:o, s:b}", "problem", problem_to_json(&problem), "ends", true));
    _exit(EXIT_FAILURE);
}

/* Comes down to these bytes of cache, and of memory in all. */
static void hold_at_most(Cache *cache, double cached, double all)
{
    cache_trim(cache, fmin(cached, all));
    pool_set_ceiling(all);
}

static double number_of(const json_t *order, const char *key)
{
    return json_number_value(json_object_get(order, key));
}

static void send_progress(double share)
{
    static double last_sent;
    if (clock_seconds() > last_sent + 0.2) {
        last_sent = clock_seconds();
        tell_daemon(json_pack("{s:f}", "progress", share));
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

static json_t *probe_device(const Pipeline *pipeline, const json_t *order, Problem *problem)
{
    hold_at_most(pipeline->cache, INFINITY, number_of(order, "budget"));
    pool_rest();
    int lanes = compute_probe(pipeline->compute, problem);
    return lanes ? json_pack("{s:i}", "lanes", lanes) : NULL;
}

static json_t *open_device(Pipeline *pipeline, const json_t *order, Problem *problem)
{
    pipeline->limits = (ImageLimits){number_of(order, "max_pixels"), (int)number_of(order, "max_channels")};
    pipeline->cache->lifetime = number_of(order, "keep_frames");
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
    json_t *answer =
        pipeline->compute && self_test_briefly(pipeline, problem) ? probe_device(pipeline, order, problem) : NULL;
    memory_watch_start(give_up_job);
    json_object_set_new(answer, "sandbox", sandbox);
    if (answer)
        json_object_set_new(answer, "opened", text_to_json(compute_device_name(pipeline->compute)));
    return answer;
}

static json_t *run_job(const Pipeline *pipeline, const json_t *order, const int *fds, Problem *problem)
{
    json_t *request = json_object_get(order, "request");
    json_int_t size = json_integer_value(json_object_get(request, "size"));
    struct stat file;
    Bytes input = !fstat(fds[0], &file) && file.st_size >= size ? bytes_map(fds[0], size) : (Bytes){0};
    double budget = number_of(order, "budget"), need = number_of(order, "need"), cacheable = number_of(order, "cache");
    /* Spare blocks leave room for what libraries take outside the pools. */
    pool_set_ceiling(fmax(cache_trim(pipeline->cache, fmin(cacheable, budget - need)) + need, budget / 2));
    memory_watch_set_budget(budget);
    Job job = {request, text_member(order, "owner"), input, fds[0], fds[1]};
    json_t *result = input.data ? pipeline_run(pipeline, &job, problem) : NULL;
    memory_watch_set_budget(0);
    hold_at_most(pipeline->cache, cacheable, budget);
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
    Cache cache = {0};
    Pipeline pipeline = {.on_progress = send_progress, .cache = &cache};
    int fds[MESSAGE_FDS];
    for (json_t *order; (order = message_receive(WORKER_SOCKET, fds)); json_decref(order)) {
        const char *action = text_member(order, "do");
        Problem problem;
        json_t *answer = !strcmp(action, "list")    ? list_devices()
                         : !strcmp(action, "open")  ? open_device(&pipeline, order, &problem)
                         : !strcmp(action, "test")  ? self_test(&pipeline, text_member(order, "tracer"), &problem)
                         : !strcmp(action, "shade") ? self_test_shading(&pipeline, &problem)
                         : !strcmp(action, "probe") ? probe_device(&pipeline, order, &problem)
                                                    : run_job(&pipeline, order, fds, &problem);
        answer = answer ? answer : json_pack("{s:o}", "problem", problem_to_json(&problem));
        json_object_set_new(answer, "held", json_real(fmax(pool_mapped_bytes(), cache_trim(&cache, INFINITY))));
        tell_daemon(answer);
    }
    cache_trim(&cache, 0);
    compute_close(pipeline.compute);
    return 0;
}

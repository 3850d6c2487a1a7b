#include "jobs/process.h"

#include "base/clock.h"
#include "base/text.h"
#include "jobs/environment.h"
#include "worker/message.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TICK_MS = 50, EXIT_WAIT_MS = 5000 };

json_t *process_opening_order(const Config *config, const json_t *device)
{
    const char *const paths[] = {config->token_file, config->tls_key, getenv("PGPASSFILE"), config->data_dir};
    json_t *secrets = json_array();
    for (int i = 0; i < COUNT_OF(paths); i++)
        if (paths[i])
            json_array_append_new(secrets, text_to_json(paths[i]));
    return json_pack("{s:s, s:s, s:i, s:f, s:f, s:f, s:s*, s:b, s:o}", "do", "open", "device",
                     text_member(device, "id"), "form", text_index(kernel_form_names, config->kernel_form),
                     "max_pixels", config->max_pixels, "max_channels", config->max_channels, "keep_frames",
                     config->keep_frames, "ocio", config->ocio, "sandbox", !config->no_sandbox, "secrets", secrets);
}

bool process_start(Process *process, const Config *config, Problem *problem)
{
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair))
        return problem_from_errno(problem, "start a worker");
    /* A worker that freezes halfway through a message must not hold the daemon's thread. */
    struct timeval patience = {.tv_sec = 5};
    setsockopt(pair[0], SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(pair[0], SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, pair[1], WORKER_SOCKET);
    posix_spawn_file_actions_addclosefrom_np(&actions, WORKER_SOCKET + 1);
    char **variables = environment_for_workers(config);
    /* This path stays the running program even after an upgrade replaces the file. */
    errno =
        posix_spawn(&process->pid, "/proc/self/exe", &actions, NULL, (char *[]){"ssrd", "--worker", NULL}, variables);
    bool started = !errno || problem_from_errno(problem, "start a worker from /proc/self/exe");
    posix_spawn_file_actions_destroy(&actions);
    free(variables);
    close(pair[1]);
    process->socket = pair[0];
    if (!started) {
        close(pair[0]);
        process->pid = 0;
    }
    return started;
}

static int kill_and_reap(Process *process)
{
    int status = 0;
    kill(process->pid, SIGKILL);
    waitpid(process->pid, &status, 0);
    close(process->socket);
    process->pid = 0;
    process->held = 0;
    return status;
}

static bool is_readable(const Process *process, int milliseconds)
{
    struct pollfd socket = {process->socket, POLLIN, 0};
    return poll(&socket, 1, milliseconds) > 0;
}

static json_t *take_answer(Process *process, json_t *answer)
{
    process->held = json_number_value(json_object_get(answer, "held"));
    json_object_del(answer, "held");
    if (json_object_get(answer, "ends"))
        kill_and_reap(process);
    return answer;
}

json_t *process_ask(Process *process, json_t *order, const int *fds, double seconds, KeepWaiting *keep_waiting,
                    void *context, Problem *problem)
{
    double progress = 0, deadline = clock_seconds() + seconds;
    for (bool alive = message_send(process->socket, order, fds); alive;) {
        if (is_readable(process, TICK_MS)) {
            json_t *message = message_receive(process->socket, NULL);
            if (message && !json_object_get(message, "progress"))
                return take_answer(process, message);
            alive = message;
            progress = json_number_value(json_object_get(message, "progress"));
            json_decref(message);
        }
        bool late = clock_seconds() > deadline;
        if (alive && (late || (keep_waiting && !keep_waiting(context, progress)))) {
            kill_and_reap(process);
            if (late)
                problem_set(
                    problem, PROBLEM_DEADLINE, NULL,
                    "The worker was stopped after %g seconds. Ask for fewer samples or steps, or raise --job-deadline.",
                    seconds);
            else
                problem_set(problem, PROBLEM_UNAVAILABLE, NULL,
                            "The job was stopped before it finished. Send it again.");
            return NULL;
        }
    }
    int status = kill_and_reap(process);
    problem_set(
        problem, PROBLEM_WORKER_CRASHED, NULL,
        "The worker crashed (%s). The input may be damaged, or the server short of memory; its log may say more.",
        WIFSIGNALED(status) ? sigdescr_np(WTERMSIG(status)) : "it exited");
    return NULL;
}

bool process_is_alive(Process *process)
{
    if (process->pid && is_readable(process, 0))
        kill_and_reap(process);
    return process->pid;
}

void process_stop(Process *process)
{
    if (!process->pid)
        return;
    shutdown(process->socket, SHUT_WR);
    is_readable(process, EXIT_WAIT_MS);
    kill_and_reap(process);
}

/* ssrd: starts the store, the workers and the HTTP server, and drains them on a signal. */
#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"
#include "folders.h"
#include "http/server.h"
#include "jobs/checkup.h"
#include "jobs/keeper.h"
#include "jobs/runners.h"
#include "worker/worker.h"

#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>

enum { EXIT_USAGE = 2 };

/* Blocks the stop signals in every thread to come, so that the main one can wait for them. */
static sigset_t take_signals(void)
{
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGTERM);
    sigaddset(&stops, SIGINT);
    pthread_sigmask(SIG_BLOCK, &stops, NULL);
    /* Failed writes are handled where they happen. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    return stops;
}

/* Each waiting request holds a socket and two files. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (!getrlimit(RLIMIT_NOFILE, &limit) && limit.rlim_cur < 65536) {
        limit.rlim_cur = limit.rlim_max < 65536 ? limit.rlim_max : 65536;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* Workers run as the same user. The command line is open to all, and the database's URL may hold a password. */
static void hide_secrets(Config *config)
{
    static char url[4096];
    if (config->database && strlen(config->database) < sizeof url) {
        text_copy(url, sizeof url, config->database);
        memset((char *)config->database, '*', strlen(url));
        config->database = url;
    }
    if (!config->no_sandbox)
        prctl(PR_SET_DUMPABLE, 0);
}

static bool wait_for_stop(const sigset_t *stops, Server *server, Runners *runners, Problem *problem)
{
    struct timespec pause = clock_timespec(0.1);
    while (sigtimedwait(stops, NULL, &pause) < 0) {
        server_tick(server);
        if (runners_never_started(runners, problem))
            return false;
    }
    return true;
}

static bool serve(const Config *config, Problem *problem)
{
    sigset_t stops = take_signals();
    Service service = {.config = config, .queue = queue_new(config)};
    Server *server = NULL;
    Keeper *keeper = NULL;
    bool ok = access_load(&service.access, config, problem) && (server = server_bind(&service, problem)) &&
              (service.store = store_open(config, problem)) &&
              (service.runners = runners_start(config, service.queue, service.store, problem)) &&
              (keeper = keeper_start(config, service.queue, service.store, problem)) && server_start(server, problem) &&
              wait_for_stop(&stops, server, service.runners, problem);
    if (ok)
        log_message("draining", "running jobs may finish; stored ones stay queued");
    double deadline = clock_seconds() + (ok ? config->grace : 0);
    queue_drain(service.queue, deadline);
    runners_join(service.runners);
    server_stop(server, deadline);
    keeper_stop(keeper);
    runners_free(service.runners);
    store_close(service.store);
    queue_free(service.queue);
    access_free(&service.access);
    return ok;
}

int main(int argc, char **argv)
{
    json_object_seed(0);
    if (argc == 2 && !strcmp(argv[1], "--worker"))
        return worker_main();
    Config config;
    Problem problem;
    bool understood = config_read(&config, argc, argv, &problem);
    if (understood) {
        log_use_json(!strcmp(config.log_format, "json"));
        raise_descriptor_limit();
        hide_secrets(&config);
        if (folders_prepare(&config, &problem) && (config.self_test ? checkup_run : serve)(&config, &problem))
            return EXIT_SUCCESS;
    }
    fprintf(stderr, "ssrd: %s\n", problem.detail);
    return understood ? EXIT_FAILURE : EXIT_USAGE;
}

#include "folders.h"

#include "base/host.h"
#include "base/paths.h"
#include "base/text.h"

#include <errno.h>
#include <limits.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool make_writable_folder(const char *path)
{
    path_make_parents(path);
    return (!mkdir(path, 0700) || errno == EEXIST) && !access(path, W_OK | X_OK);
}

static void user_folder(char *path, const char *variable, const char *under_home, const char *name)
{
    const char *base = getenv(variable), *home = getenv("HOME");
    const struct passwd *user = home ? NULL : getpwuid(geteuid());
    if (base && *base)
        snprintf(path, PATH_MAX, "%s/%s", base, name);
    else
        snprintf(path, PATH_MAX, "%s/%s/%s", home ? home : user ? user->pw_dir : "", under_home, name);
}

/* The folder that a variable names, or else one in the user's cache, or else one under --data-dir. */
static void choose_cache(const Config *config, const char *variable, const char *name, const char *fallback)
{
    char path[PATH_MAX];
    const char *chosen = getenv(variable);
    user_folder(path, "XDG_CACHE_HOME", ".cache", name);
    if (chosen && *chosen)
        text_copy(path, sizeof path, chosen);
    if (!make_writable_folder(path)) {
        snprintf(path, sizeof path, "%s/%s", config->data_dir, fallback);
        make_writable_folder(path);
    }
    setenv(variable, path, true);
}

bool folders_prepare(Config *config, Problem *problem)
{
    static char data[PATH_MAX];
    char threads[16];
    if (!config->data_dir) {
        user_folder(data, "XDG_STATE_HOME", ".local/state", "ssrd");
        config->data_dir = data;
    }
    if (!make_writable_folder(config->data_dir))
        return problem_set(problem, PROBLEM_INTERNAL, NULL,
                           "Cannot write to %s: %s. Name a writable folder with --data-dir.", config->data_dir,
                           strerror(errno));

    /* PoCL shows no device at all when it cannot write its cache, and counts the host's CPUs, not the container's. */
    choose_cache(config, "POCL_CACHE_DIR", "pocl/kcache", "kernel-cache");
    choose_cache(config, "SSRD_PROGRAM_CACHE", "ssrd/programs", "program-cache");
    /* A cached binary holds each kernel for any group size. PoCL would compile it again for ours, to no gain. */
    setenv("POCL_WORK_GROUP_SPECIALIZATION", "0", false);
    snprintf(threads, sizeof threads, "%d", host_cpu_count());
    setenv("POCL_MAX_PTHREAD_COUNT", threads, false);
    return true;
}

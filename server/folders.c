#include "folders.h"

#include "base/host.h"
#include "base/paths.h"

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

bool folders_prepare(Config *config, Problem *problem)
{
    static char data[PATH_MAX];
    char cache[PATH_MAX], threads[16];
    if (!config->data_dir) {
        user_folder(data, "XDG_STATE_HOME", ".local/state", "ssrd");
        config->data_dir = data;
    }
    if (!make_writable_folder(config->data_dir))
        return problem_set(problem, PROBLEM_INTERNAL, NULL,
                           "Cannot write to %s: %s. Name a writable folder with --data-dir.", config->data_dir,
                           strerror(errno));

    /* PoCL shows no device at all when it cannot write its cache, and counts the host's CPUs, not the container's. */
    const char *chosen = getenv("POCL_CACHE_DIR");
    user_folder(cache, "XDG_CACHE_HOME", ".cache", "pocl/kcache");
    if (chosen && *chosen)
        text_copy(cache, sizeof cache, chosen);
    if (!make_writable_folder(cache))
        snprintf(cache, sizeof cache, "%s/kernel-cache", config->data_dir);
    setenv("POCL_CACHE_DIR", cache, true);
    snprintf(threads, sizeof threads, "%d", host_cpu_count());
    setenv("POCL_MAX_PTHREAD_COUNT", threads, false);
    return true;
}

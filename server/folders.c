#include "folders.h"

#include "base/host.h"
#include "base/paths.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <glob.h>
#include <limits.h>
#include <pwd.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

/* All the kernels, compiled, take about half of this. */
enum { LEAST_CACHE_BYTES = 16 << 20 };

/* A folder that is younger may not have been locked yet. */
enum { LOCKING_SECONDS = 60 };

static char own_pocl_cache[PATH_MAX];

static bool is_full(const char *path)
{
    struct statvfs disk;
    return path && !statvfs(path, &disk) && disk.f_blocks && disk.f_bavail * disk.f_frsize < LEAST_CACHE_BYTES;
}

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
    if (!make_writable_folder(path) || (is_full(path) && !is_full(config->data_dir))) {
        snprintf(path, sizeof path, "%s/%s", config->data_dir, fallback);
        make_writable_folder(path);
    }
    setenv(variable, path, true);
}

static int remove_entry(const char *path, const struct stat *entry, int kind, struct FTW *place)
{
    (void)entry, (void)kind, (void)place;
    remove(path);
    return 0;
}

static void remove_tree(const char *path)
{
    nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

static void remove_own_pocl_cache(void)
{
    remove_tree(own_pocl_cache);
}

/* Those of daemons that were killed: nobody holds their locks. */
static void remove_abandoned(const char *pattern)
{
    glob_t found = {0};
    glob(pattern, GLOB_NOSORT, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        struct stat folder;
        int fd = open(found.gl_pathv[i], O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        if (fd < 0)
            continue;
        if (!fstat(fd, &folder) && folder.st_mtime < time(NULL) - LOCKING_SECONDS && !flock(fd, LOCK_EX | LOCK_NB))
            remove_tree(found.gl_pathv[i]);
        close(fd);
    }
    globfree(&found);
}

/* PoCL trusts whatever it finds in its cache, and crashes on a damaged file at every start. So each daemon gives it an
 * empty folder, which it fills from our own cache, whose entries are checked. */
static void renew_pocl_cache(void)
{
    char pattern[PATH_MAX] = "";
    text_append(pattern, sizeof pattern, "%s/ssrd-unpacked-*", getenv("POCL_CACHE_DIR"));
    remove_abandoned(pattern);
    text_append(own_pocl_cache, sizeof own_pocl_cache, "%s/ssrd-unpacked-XXXXXX", getenv("POCL_CACHE_DIR"));
    int lock = mkdtemp(own_pocl_cache) ? open(own_pocl_cache, O_RDONLY | O_CLOEXEC) : -1;
    if (lock < 0)
        return;
    flock(lock, LOCK_SH);
    setenv("POCL_CACHE_DIR", own_pocl_cache, true);
    atexit(remove_own_pocl_cache);
}

void folders_blame_full_cache(Problem *problem)
{
    static const char *const variables[] = {"POCL_CACHE_DIR", "SSRD_PROGRAM_CACHE"};
    for (int i = 0; i < COUNT_OF(variables); i++)
        if (is_full(getenv(variables[i])))
            problem_set(problem, PROBLEM_DEVICE_FAILED, NULL,
                        "The disk of the kernel cache %s is full. Free 16 MiB on it, or name another folder in %s.",
                        getenv(variables[i]), variables[i]);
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
    renew_pocl_cache();
    choose_cache(config, "CUDA_CACHE_PATH", "ssrd/nvidia", "nvidia-cache");
    choose_cache(config, "SSRD_PROGRAM_CACHE", "ssrd/programs", "program-cache");
    /* A cached binary holds each kernel for any group size. PoCL would compile it again for ours, to no gain. */
    setenv("POCL_WORK_GROUP_SPECIALIZATION", "0", false);
    snprintf(threads, sizeof threads, "%d", host_cpu_count());
    setenv("POCL_MAX_PTHREAD_COUNT", threads, false);
    return true;
}

#include "worker/sandbox.h"

#include "base/text.h"
#include "color/ocio.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/capability.h>
#include <linux/landlock.h>
#include <seccomp.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Landlock's second version is the first that lets a driver move files within its cache. It has 14 rights. */
enum {
    LEAST_LANDLOCK = 2,
    ALL_RIGHTS = (1 << 14) - 1,
    FILE_RIGHTS = LANDLOCK_ACCESS_FS_EXECUTE | LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_WRITE_FILE,
    READ_RIGHTS = LANDLOCK_ACCESS_FS_EXECUTE | LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_READ_DIR
};

/* Where drivers, their compilers and their settings lie. */
static const char *const readable[] = {"/usr",
                                       "/lib",
                                       "/lib64",
                                       "/bin",
                                       "/sbin",
                                       "/opt",
                                       "/nix",
                                       "/sys",
                                       "/proc",
                                       "/run/nvidia",
                                       "/run/opengl-driver",
                                       "/etc/OpenCL",
                                       "/etc/ld.so.cache",
                                       "/etc/alternatives",
                                       "/etc/nvidia",
                                       "/etc/drirc",
                                       "/etc/localtime",
                                       "/etc/os-release",
                                       "/proc/self/exe"};

typedef struct {
    int ruleset;
    const json_t *secrets;
} Rules;

static bool holds_secret(const Rules *rules, const char *path)
{
    char secret[PATH_MAX];
    size_t length = strcmp(path, "/") ? strlen(path) : 0;
    for (size_t i = 0; i < json_array_size(rules->secrets); i++)
        if (realpath(json_string_value(json_array_get(rules->secrets, i)), secret) && !strncmp(secret, path, length) &&
            (!secret[length] || secret[length] == '/'))
            return true;
    return false;
}

static bool is_secret(const Rules *rules, const char *path)
{
    char secret[PATH_MAX];
    for (size_t i = 0; i < json_array_size(rules->secrets); i++)
        if (realpath(json_string_value(json_array_get(rules->secrets, i)), secret) && !strcmp(secret, path))
            return true;
    return false;
}

/* Landlock can only open paths, so a folder that holds a secret is opened entry by entry. */
static void grant(const Rules *rules, const char *name, unsigned rights) // NOLINT(misc-no-recursion)
{
    char path[PATH_MAX];
    if (!name || !realpath(name, path) || is_secret(rules, path))
        return;
    if (holds_secret(rules, path)) {
        DIR *folder = opendir(path);
        for (const struct dirent *entry; folder && (entry = readdir(folder));) {
            char inner[PATH_MAX] = "";
            text_append(inner, sizeof inner, "%s/%s", path, entry->d_name);
            if (entry->d_type != DT_LNK && strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
                grant(rules, inner, rights);
        }
        if (folder)
            closedir(folder);
        return;
    }
    struct stat file;
    int fd = open(path, O_PATH | O_CLOEXEC);
    if (fd < 0)
        return;
    struct landlock_path_beneath_attr rule = {
        !fstat(fd, &file) && S_ISDIR(file.st_mode) ? rights : rights & FILE_RIGHTS, fd};
    syscall(SYS_landlock_add_rule, rules->ruleset, LANDLOCK_RULE_PATH_BENEATH, &rule, 0);
    close(fd);
}

static void grant_reading(void *rules, const char *path)
{
    grant(rules, path, READ_RIGHTS);
}

static void grant_search_path(const Rules *rules, const char *paths)
{
    for (const char *rest = paths; rest && *rest; rest += strspn(rest, ":")) {
        char path[PATH_MAX] = "";
        text_append(path, sizeof path, "%.*s", (int)strcspn(rest, ":"), rest);
        grant(rules, path, READ_RIGHTS);
        rest += strcspn(rest, ":");
    }
}

static const char *why_open(void)
{
    return errno == EPERM ? "OPEN, since a system-call filter round ssrd refuses Landlock; allow landlock_* in it"
           : errno == EOPNOTSUPP ? "OPEN, since Landlock is switched off; add it to the kernel's lsm= list"
                                 : "OPEN, for want of Landlock in Linux 5.19 or later, or in a container's filter";
}

/* Says what came of it. */
static const char *close_files(const json_t *secrets)
{
    struct landlock_ruleset_attr handled = {.handled_access_fs = ALL_RIGHTS};
    errno = 0;
    if (syscall(SYS_landlock_create_ruleset, NULL, 0, LANDLOCK_CREATE_RULESET_VERSION) < LEAST_LANDLOCK)
        return why_open();
    Rules rules = {(int)syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0), secrets};
    if (rules.ruleset < 0)
        return why_open();
    for (int i = 0; i < COUNT_OF(readable); i++)
        grant(&rules, readable[i], READ_RIGHTS);
    grant_search_path(&rules, getenv("LD_LIBRARY_PATH"));
    grant_search_path(&rules, getenv("OCL_ICD_VENDORS"));
#ifdef __SANITIZE_ADDRESS__ /* the leak checker reads its suppressions at exit */
    const char *options = getenv("LSAN_OPTIONS");
    grant_search_path(&rules, options ? strchr(options, '/') : NULL);
#endif

    ocio_visit_paths(grant_reading, &rules);
    grant(&rules, "/dev", ALL_RIGHTS);
    /* Drivers name their threads here. */
    grant(&rules, "/proc/self/task", FILE_RIGHTS);
    grant(&rules, getenv("POCL_CACHE_DIR"), ALL_RIGHTS);
    grant(&rules, getenv("SSRD_PROGRAM_CACHE"), ALL_RIGHTS);
    grant(&rules, getenv("CUDA_CACHE_PATH"), ALL_RIGHTS);
    const char *outcome = syscall(SYS_landlock_restrict_self, rules.ruleset, 0) ? why_open() : "closed by Landlock";
    close(rules.ruleset);
    return outcome;
}

/* A list of what is refused, since what an untried driver needs cannot be listed. NVIDIA's makes local sockets. */
static bool close_calls(void)
{
    static const char *const refused[] = {"connect",
                                          "io_uring_setup",
                                          "process_vm_readv",
                                          "process_vm_writev",
                                          "pidfd_getfd",
                                          "truncate",
                                          "open_by_handle_at",
                                          "keyctl",
                                          "bpf",
                                          "mount",
                                          "setns",
                                          "unshare",
                                          "init_module",
                                          "finit_module",
#ifndef __SANITIZE_ADDRESS__ /* the leak checker traces its own process */
                                          "ptrace"
#endif
    };
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    struct scmp_arg_cmp is_not_local = {0, SCMP_CMP_NE, AF_UNIX, 0};
    bool ok = filter && !seccomp_rule_add_array(filter, SCMP_ACT_ERRNO(EPERM), SCMP_SYS(socket), 1, &is_not_local);
    for (int i = 0; ok && i < COUNT_OF(refused); i++) {
        int number = seccomp_syscall_resolve_name(refused[i]);
        ok = number == __NR_SCMP_ERROR || !seccomp_rule_add(filter, SCMP_ACT_ERRNO(EPERM), number, 0);
    }
    ok = ok && !seccomp_load(filter);
    seccomp_release(filter);
    return ok;
}

json_t *sandbox_enter(const json_t *secrets)
{
    /* The common temporary folder is closed, and some drivers compile through files. */
    const char *cache = getenv("SSRD_PROGRAM_CACHE");
    if (cache)
        setenv("TMPDIR", cache, true);
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    /* Root's capabilities would open the daemon's memory in spite of the rest. */
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {0};
    syscall(SYS_capset, &(struct __user_cap_header_struct){_LINUX_CAPABILITY_VERSION_3, 0}, none);
    const char *files = close_files(secrets);
    bool calls = close_calls();
    return json_sprintf("files: %s; network and other processes: %s", files,
                        calls ? "closed by seccomp" : "OPEN, for want of seccomp");
}

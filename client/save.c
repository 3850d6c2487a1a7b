#include "save.h"

#include "base/bytes.h"
#include "base/paths.h"
#include "base/random.h"
#include "formats.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The data goes to a file with no name where the file system has those, so that not even a kill leaves a piece. */
static bool write_beside(const char *path, const char *temporary, const void *data, size_t size)
{
    char folder[PATH_MAX], unnamed[64];
    const char *slash = strrchr(path, '/');
    snprintf(folder, sizeof folder, "%.*s.", slash ? (int)(slash + 1 - path) : 0, path);
    int fd = access("/proc/self/fd", F_OK) ? -1 : open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
    bool is_unnamed = fd >= 0;
    if (!is_unnamed)
        fd = open(temporary, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
    if (fd < 0)
        return false;
    snprintf(unnamed, sizeof unnamed, "/proc/self/fd/%d", fd);
    bool written = bytes_write(fd, data, size) && !fsync(fd) &&
                   (!is_unnamed || !linkat(AT_FDCWD, unnamed, AT_FDCWD, temporary, AT_SYMLINK_FOLLOW));
    return !close(fd) && written;
}

ExitCode save_file(const char *path, const void *data, size_t size)
{
    char temporary[PATH_MAX + 32];
    struct stat existing;
    bool saved;
    snprintf(temporary, sizeof temporary, "%s.%08x.part", path, random_bits());
    if (!stat(path, &existing) && !S_ISREG(existing.st_mode)) {
        int fd = open(path, O_WRONLY | O_CLOEXEC);
        saved = fd >= 0 && bytes_write(fd, data, size) && !close(fd);
    } else {
        path_make_parents(path);
        saved = write_beside(path, temporary, data, size) && !rename(temporary, path);
    }
    if (saved)
        return EXIT_OK;
    ExitCode code = complain(EXIT_LOCAL_FILE, "Cannot write %s: %s.", path, strerror(errno));
    unlink(temporary);
    return code;
}

ExitCode save_reply(const char *path, const Reply *reply)
{
    const char *ending = format_ending(path);
    if (ending && strcmp(ending, reply->extension) != 0)
        return complain(EXIT_USAGE,
                        "The result is a %s file, so it is not written to %s. Change the ending of -o, or the format "
                        "and output that are asked for.",
                        reply->extension, path);
    return save_file(path, reply->body, reply->size);
}

#include "jobs/kept_frames.h"

#include "base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

/* A small frame counts as this many bytes, which bounds the number of files. */
#define LEAST_BYTES 0x1p20

typedef struct {
    char text[PATH_MAX];
} Path;

static Path folder_of(const Config *config)
{
    Path path = {""};
    text_append(path.text, sizeof path.text, "%s/frames", config->data_dir);
    return path;
}

static Path path_of(const Config *config, const char *owner, const char *id)
{
    Path path = folder_of(config);
    text_append(path.text, sizeof path.text, "/%s.%s", id, owner);
    return path;
}

static bool has_expired(const Config *config, const struct stat *file)
{
    return difftime(time(NULL), file->st_mtime) > config->keep_frames;
}

typedef struct {
    char id[JOB_ID_SIZE];
    double used_at, size;
} Listed;

static int later_first(const void *a, const void *b)
{
    double first = ((const Listed *)a)->used_at, second = ((const Listed *)b)->used_at;
    return (first < second) - (first > second);
}

/* Removes all that have expired, and those of `owner`, which may be NULL, that do not fit in `room`. */
static void sweep(const Config *config, const char *owner, double room)
{
    struct dirent **entries = NULL;
    int count = scandir(folder_of(config).text, &entries, NULL, NULL), owned = 0;
    Listed *own = count > 0 ? calloc(count, sizeof *own) : NULL;
    for (int i = 0; i < count; free(entries[i++])) {
        char id[JOB_ID_SIZE];
        text_copy(id, sizeof id, entries[i]->d_name);
        if (!job_id_is_valid(id) || entries[i]->d_name[JOB_ID_SIZE - 1] != '.')
            continue;
        const char *its_owner = entries[i]->d_name + JOB_ID_SIZE;
        Path path = path_of(config, its_owner, id);
        struct stat file;
        if (stat(path.text, &file))
            continue;
        if (has_expired(config, &file)) {
            unlink(path.text);
        } else if (own && owner && !strcmp(its_owner, owner)) {
            own[owned] = (Listed){.used_at = (double)file.st_mtim.tv_sec + 1e-9 * (double)file.st_mtim.tv_nsec,
                                  .size = fmax((double)file.st_size, LEAST_BYTES)};
            memcpy(own[owned++].id, id, sizeof id);
        }
    }
    if (owned)
        qsort(own, owned, sizeof *own, later_first);
    for (int i = 0; i < owned; i++)
        if ((room -= own[i].size) < 0)
            unlink(path_of(config, owner, own[i].id).text);
    free(own);
    free(entries);
}

static bool make_room(const Config *config, const char *owner, double bytes, Problem *problem)
{
    if (bytes > config->max_frame_bytes)
        return problem_set(problem, PROBLEM_TOO_LARGE, NULL,
                           "The frame is larger than the %.0f bytes that a token may keep. Leave unused passes out, or "
                           "raise --max-frame-bytes.",
                           config->max_frame_bytes);
    sweep(config, owner, config->max_frame_bytes - fmax(bytes, LEAST_BYTES));
    struct statvfs disk;
    return statvfs(config->data_dir, &disk) ||
           (double)disk.f_bavail * (double)disk.f_frsize >= bytes + config->min_free_disk ||
           problem_set(problem, PROBLEM_DISK_FULL, NULL,
                       "The disk is too full to keep a frame of %.0f bytes. Delete kept frames, or free space under "
                       "--data-dir.",
                       bytes);
}

/* Nobody knows the ID before the file is whole. It is not synced: after a power cut, a client sends it again. */
bool kept_frame_add(const Config *config, const char *owner, Bytes body, const char *media_type, char id[JOB_ID_SIZE],
                    Problem *problem)
{
    char trailer[MEDIA_TYPE_SIZE] = "";
    text_copy(trailer, sizeof trailer, media_type && *media_type ? media_type : "application/octet-stream");
    if (!make_room(config, owner, (double)body.size, problem))
        return false;
    job_id_new(id);
    Path path = path_of(config, owner, id);
    mkdir(folder_of(config).text, 0700);
    int fd = open(path.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    bool ok = (fd >= 0 && bytes_write(fd, body.data, body.size) && bytes_write(fd, trailer, sizeof trailer)) ||
              problem_from_errno(problem, "keep the frame");
    if (fd >= 0 && close(fd) && ok)
        ok = problem_from_errno(problem, "keep the frame");
    if (!ok)
        unlink(path.text);
    return ok;
}

static bool refuse_absent(const Config *config, const char *id, Problem *problem)
{
    return problem_set(problem, PROBLEM_FRAME_EXPIRED, "frame",
                       "No frame '%.40s' is kept for this token. One goes after %g seconds without use, or to make "
                       "room. Send it to POST /v1/frames again.",
                       id, config->keep_frames);
}

/* A file that a crash has cut short does not end in a text and its padding. */
static bool read_trailer(KeptFrame *frame, const struct stat *file)
{
    static const char padding[MEDIA_TYPE_SIZE];
    frame->size = (size_t)file->st_size - MEDIA_TYPE_SIZE;
    if (file->st_size <= MEDIA_TYPE_SIZE ||
        pread(frame->fd, frame->media_type, MEDIA_TYPE_SIZE, (off_t)frame->size) != MEDIA_TYPE_SIZE)
        return false;
    size_t length = strnlen(frame->media_type, MEDIA_TYPE_SIZE);
    return length && length < MEDIA_TYPE_SIZE && !memcmp(frame->media_type + length, padding, MEDIA_TYPE_SIZE - length);
}

bool kept_frame_open(const Config *config, const char *owner, const char *id, KeptFrame *frame, Problem *problem)
{
    if (!job_id_is_valid(id))
        return refuse_absent(config, id, problem);
    frame->fd = open(path_of(config, owner, id).text, O_RDONLY | O_CLOEXEC);
    if (frame->fd < 0)
        return errno == ENOENT ? refuse_absent(config, id, problem)
                               : problem_from_errno(problem, "open the kept frame");
    struct stat file;
    if (!fstat(frame->fd, &file) && !has_expired(config, &file) && read_trailer(frame, &file)) {
        futimens(frame->fd, NULL);
        return true;
    }
    close(frame->fd);
    return refuse_absent(config, id, problem);
}

bool kept_frame_remove(const Config *config, const char *owner, const char *id, Problem *problem)
{
    return (job_id_is_valid(id) && !unlink(path_of(config, owner, id).text)) || refuse_absent(config, id, problem);
}

void kept_frames_expire(const Config *config)
{
    sweep(config, NULL, 0);
}

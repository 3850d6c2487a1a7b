#include "jobs/files.h"

#include "base/text.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

typedef struct {
    char text[64];
} FileName;

static FileName name_of(const char *id, int claim)
{
    FileName name;
    snprintf(name.text, sizeof name.text, claim == INPUT_FILE ? "%.32s.in" : "%.32s.%d.out", id, claim);
    return name;
}

void job_id_new(char id[JOB_ID_SIZE])
{
    unsigned char bits[JOB_ID_SIZE / 2];
    /* This cannot fail for so few bytes; were it to, a guessable id would be worse than stopping. */
    if (getrandom(bits, sizeof bits, 0) != sizeof bits)
        abort();
    text_hex(id, bits, sizeof bits);
}

bool job_id_is_valid(const char *id)
{
    return strlen(id) == JOB_ID_SIZE - 1 && strspn(id, "0123456789abcdef") == JOB_ID_SIZE - 1;
}

int job_file_create(int folder, const char *id, int claim)
{
    FileName name = name_of(id, claim);
    return openat(folder, name.text, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
}

int job_file_open(int folder, const char *id, int claim)
{
    FileName name = name_of(id, claim);
    return openat(folder, name.text, O_RDONLY | O_CLOEXEC);
}

void job_file_remove(int folder, const char *id, int claim)
{
    FileName name = name_of(id, claim);
    unlinkat(folder, name.text, 0);
}

bool job_file_sync(int folder, int fd, Problem *problem)
{
    return (!fsync(fd) && !fsync(folder)) || problem_from_errno(problem, "save the job");
}

void job_files_sweep(int folder, double age, FileIsWanted *is_wanted, void *context)
{
    struct dirent **entries;
    int count = scandirat(folder, ".", &entries, NULL, NULL);
    for (int i = 0; i < count; free(entries[i++])) {
        const char *found = entries[i]->d_name, *dot = strchr(found, '.');
        char id[JOB_ID_SIZE];
        text_copy(id, sizeof id, found);
        int claim = dot ? (int)strtol(dot + 1, NULL, 10) : 0;
        FileName expected = name_of(id, claim);
        struct stat file;
        if (job_id_is_valid(id) && !strcmp(found, expected.text) && !fstatat(folder, found, &file, 0) &&
            (age == 0 || difftime(time(NULL), file.st_mtime) >= age) && !is_wanted(context, id, claim))
            unlinkat(folder, found, 0);
    }
    if (count >= 0)
        free(entries);
}

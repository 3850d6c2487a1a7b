/* ssrctl render: one frame, or many with several in flight. */
#include "base/clock.h"
#include "base/text.h"
#include "commands.h"
#include "formats.h"
#include "print.h"
#include "save.h"

#include <pthread.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum { MOST_THREADS = 64, BAR_WIDTH = 30 };

typedef struct {
    const Options *options;
    Frames frames;
    pthread_mutex_t lock;
    int taken, finished, skipped, failed;
    ExitCode code;
    double began;
} Shot;

static const char *setting(const Options *options, const char *prefix, const char *fallback)
{
    for (int i = options->setting_count - 1; i >= 0; i--)
        if (!strncmp(options->settings[i], prefix, strlen(prefix)))
            return options->settings[i] + strlen(prefix);
    return fallback;
}

/* One reply holds several outputs only as layers of an EXR. */
static bool needs_several_files(const Options *options)
{
    bool one_exr = strcasestr(options->output, ".exr") && !strstr(options->output, "{output}");
    return strchr(setting(options, "output=", ""), ',') && !one_exr;
}

/* The path of the frame's last output, which is there only once all are. */
static void target_of(const Options *options, const Frame *frame, const char *extension, char path[PATH_MAX])
{
    char input[PATH_MAX];
    const char *outputs = setting(options, "output=", "reflection"), *comma = strrchr(outputs, ',');
    frame_input_path(options, frame, input);
    const char *format = setting(options, "format=", "png");
    if (!extension)
        extension = format_ending(options->output);
    if (!extension)
        extension = !strncasecmp(format, "exr", 3) ? ".exr" : !strcasecmp(format, "npy") ? ".npy" : ".png";
    output_path(options, frame, input, comma ? comma + 1 : outputs, needs_several_files(options), extension, path);
}

static ExitCode render_frame(const Options *options, const Frame *frame, json_t **stats)
{
    if (options->queued || needs_several_files(options))
        return job_render(options, frame, stats);
    Reply reply;
    char path[PATH_MAX];
    ExitCode code = call_send(options, &(Call){.method = "POST", .path = "/v1/render", .frame = frame}, &reply);
    if (!code && !reply.stats)
        code = complain(EXIT_JOB_FAILED, "The reply has no stats. Check that --url names an ssrd.");
    target_of(options, frame, reply.extension, path);
    code = code ? code : save_reply(path, &reply);
    *stats = json_incref(reply.stats);
    reply_free(&reply);
    return code;
}

static void draw_progress(const Shot *shot)
{
    int done = shot->finished + shot->skipped, total = shot->frames.count,
        filled = (int)((long)BAR_WIDTH * done / total);
    if (total == 1 || !isatty(STDERR_FILENO))
        return;
    fputs("\r\033[K[", stderr);
    for (int i = 0; i < BAR_WIDTH; i++)
        fputc(i < filled ? '#' : '.', stderr);
    fprintf(stderr, "] %d/%d", done, total);
    int left = shot->finished ? (int)((clock_seconds() - shot->began) / shot->finished * (total - done)) : -1;
    if (left >= 0)
        fprintf(stderr, ", %d:%02d left", left / 60, left % 60);
}

static void report_frame(const Shot *shot, const char *path, json_t *stats)
{
    const Options *options = shot->options;
    if (shot->frames.count > 1 && isatty(STDERR_FILENO))
        fputs("\r\033[K", stderr);
    if (options->json) {
        json_object_set_new(stats, "file", text_to_json(path));
        print_json_line(stats);
    } else if (shot->frames.count == 1) {
        print_safely("%s", needs_several_files(options) ? options->output : path);
        print_stats(stats);
    } else {
        print_safely("%s  %.0f ms", path, number_at(stats, "ms", "total"));
        for (size_t i = 0; i < json_array_size(json_object_get(stats, "warnings")); i++)
            print_safely("  warning   %s", json_string_value(json_array_get(json_object_get(stats, "warnings"), i)));
    }
    fflush(stdout);
}

/* A bad frame does not stop the rest, but a server that is gone or closed to us does. */
static void *render_frames(void *argument)
{
    Shot *shot = argument;
    pthread_mutex_lock(&shot->lock);
    while (shot->taken < shot->frames.count && shot->code != EXIT_UNREACHABLE && shot->code != EXIT_UNAUTHORIZED) {
        const Frame *frame = &shot->frames.items[shot->taken++];
        char path[PATH_MAX];
        target_of(shot->options, frame, NULL, path);
        if (shot->options->skip_existing && format_is_whole_file(path)) {
            shot->skipped++;
            continue;
        }
        draw_progress(shot);
        pthread_mutex_unlock(&shot->lock);
        json_t *stats = NULL;
        ExitCode code = render_frame(shot->options, frame, &stats);
        pthread_mutex_lock(&shot->lock);
        shot->finished++;
        shot->failed += code != EXIT_OK;
        shot->code = code ? code : shot->code;
        if (!code)
            report_frame(shot, path, stats);
        json_decref(stats);
        draw_progress(shot);
    }
    pthread_mutex_unlock(&shot->lock);
    return NULL;
}

static int by_text(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static ExitCode check_targets(const Options *options, const Frames *frames)
{
    char **paths = calloc(frames->count, sizeof *paths), path[PATH_MAX], input[PATH_MAX];
    if (!paths)
        return complain(EXIT_JOB_FAILED, "Out of memory.");
    ExitCode code = EXIT_OK;
    for (int i = 0; !code && i < frames->count; i++) {
        struct stat source, target;
        target_of(options, &frames->items[i], NULL, path);
        frame_input_path(options, &frames->items[i], input);
        paths[i] = strdup(path);
        if (!paths[i] || (!stat(input, &source) && !stat(path, &target) && source.st_dev == target.st_dev &&
                          source.st_ino == target.st_ino))
            code = complain(EXIT_USAGE, "%s would overwrite its own input. Choose another -o.", path);
    }
    if (!code)
        qsort(paths, frames->count, sizeof *paths, by_text);
    for (int i = 1; !code && i < frames->count; i++)
        if (!strcmp(paths[i - 1], paths[i]))
            code = complain(
                EXIT_USAGE,
                "Several frames would be written to %s. Give -o a folder, or a pattern with #### or {name}.", paths[i]);
    for (int i = 0; i < frames->count; i++)
        free(paths[i]);
    free(paths);
    return code;
}

static void run_shot(Shot *shot)
{
    pthread_t threads[MOST_THREADS];
    int wanted = MIN(MIN((int)shot->options->parallel, shot->frames.count), MOST_THREADS), started = 0;
    while (started + 1 < wanted && !pthread_create(&threads[started], NULL, render_frames, shot))
        started++;
    render_frames(shot);
    while (started)
        pthread_join(threads[--started], NULL);
    if (shot->frames.count > 1 || shot->skipped)
        complain(EXIT_OK, "%d of %d frames written, %d skipped, %d failed, in %.1f s.", shot->finished - shot->failed,
                 shot->frames.count, shot->skipped, shot->failed, clock_seconds() - shot->began);
}

ExitCode command_render(const Options *options)
{
    if (!options->output)
        return complain(EXIT_USAGE, "render needs -o, such as -o reflection.png.");
    Shot shot = {.options = options, .lock = PTHREAD_MUTEX_INITIALIZER, .began = clock_seconds()};
    shot.code = frames_list(options, &shot.frames);
    shot.code = shot.code ? shot.code : check_targets(options, &shot.frames);
    if (!shot.code)
        run_shot(&shot);
    free(shot.frames.items);
    return shot.code;
}

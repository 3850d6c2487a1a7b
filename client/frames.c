#include "frames.h"

#include "base/text.h"
#include "formats.h"

#include <string.h>
#include <sys/stat.h>

enum { MOST_FRAMES = 1000000 };

static bool add_frame(Frames *frames, Frame frame)
{
    /* The list doubles whenever its count is a power of two. */
    bool is_full = !(frames->count & (frames->count - 1));
    Frame *items = is_full ? reallocarray(frames->items, 2L * frames->count + 1, sizeof *items) : frames->items;
    if (!items)
        return false;
    frames->items = items;
    items[frames->count++] = frame;
    return frames->count < MOST_FRAMES;
}

static bool add_ranges(Frames *frames, const char *ranges, const char *gbuffer)
{
    for (char *end; *ranges; ranges = end + (*end == ',')) {
        long first = strtol(ranges, &end, 10), last = first, step = 1;
        bool ok = end != ranges;
        if (*end == '-')
            last = strtol(end + 1, &end, 10);
        if (*end == 'x')
            step = strtol(end + 1, &end, 10);
        ok = ok && first > INT_MIN && last >= first && last < INT_MAX && step > 0 && step < INT_MAX &&
             (!*end || *end == ',');
        for (long number = first; ok && number <= last; number += step)
            ok = add_frame(frames, (Frame){gbuffer, true, number});
        if (!ok)
            return false;
    }
    return frames->count > 0;
}

static const char *main_input(const Options *options, const char *gbuffer)
{
    const char *const *passes = options->passes;
    return gbuffer              ? gbuffer
           : passes[PASS_COLOR] ? passes[PASS_COLOR]
           : passes[PASS_DEPTH] ? passes[PASS_DEPTH]
                                : passes[PASS_POSITION];
}

ExitCode frames_list(const Options *options, Frames *frames)
{
    *frames = (Frames){0};
    if (!main_input(options, options->operands[0]))
        return complain(EXIT_USAGE, "%s needs a frame: an EXR, or --color and --depth.", options->command);
    if (!options->frames) {
        for (int i = 0; i < options->operand_count || !i; i++)
            if (!add_frame(frames, (Frame){.gbuffer = options->operands[i]}))
                return complain(EXIT_USAGE, "Too many files.");
        return EXIT_OK;
    }
    const char *pattern = main_input(options, options->operands[0]);
    char numbered[PATH_MAX];
    frame_path(&(Frame){.is_numbered = true}, pattern, numbered);
    if (options->operand_count > 1 || !strcmp(numbered, pattern))
        return complain(EXIT_USAGE, "--frames needs one path with #### or %%04d in it, such as shot.####.exr.");
    return add_ranges(frames, options->frames, options->operands[0])
               ? EXIT_OK
               : complain(EXIT_USAGE, "--frames takes ranges such as 1001-1100 or 1-9x2,20, not '%s'.",
                          options->frames);
}

ExitCode frames_single(const Options *options, Frame *frame)
{
    Frames frames;
    ExitCode code = frames_list(options, &frames);
    if (!code && frames.count == 1)
        *frame = frames.items[0];
    else if (!code)
        code = complain(EXIT_USAGE, "%s takes one frame, not %d.", options->command, frames.count);
    free(frames.items);
    return code;
}

void frame_path(const Frame *frame, const char *pattern, char path[PATH_MAX])
{
    path[0] = '\0';
    while (*pattern) {
        size_t hashes = strspn(pattern, "#"), digits = *pattern == '%' ? strspn(pattern + 1, "0123456789") : 0;
        bool formatted = *pattern == '%' && digits < 3 && pattern[1 + digits] == 'd';
        if (frame->is_numbered && (hashes || formatted)) {
            text_append(path, PATH_MAX, "%0*ld", hashes ? (int)hashes : (int)strtol(pattern + 1, NULL, 10),
                        frame->number);
            pattern += hashes ? hashes : digits + 2;
        } else {
            text_append(path, PATH_MAX, "%c", *pattern++);
        }
    }
}

void frame_input_path(const Options *options, const Frame *frame, char path[PATH_MAX])
{
    frame_path(frame, main_input(options, frame->gbuffer), path);
}

static const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

static int length_before_extension(const char *path)
{
    const char *dot = strrchr(base_name(path), '.');
    return dot ? (int)(dot - path) : (int)strlen(path);
}

void output_path(const Options *options, const Frame *frame, const char *name, const char *output, bool several,
                 const char *extension, char path[PATH_MAX])
{
    char given[PATH_MAX], pattern[PATH_MAX] = "";
    struct stat file;
    frame_path(frame, options->output ? options->output : ".", given);
    int stem = length_before_extension(given);
    if (!*base_name(given) || (!stat(given, &file) && S_ISDIR(file.st_mode)))
        text_append(pattern, sizeof pattern, "%s%s{name}.{output}%s", given, *base_name(given) ? "/" : "", extension);
    else if (several && !strstr(given, "{output}"))
        text_append(pattern, sizeof pattern, "%.*s.{output}%s", stem, given, extension);
    else if (several && !strcmp(extension, ".json") && format_ending(given))
        text_append(pattern, sizeof pattern, "%.*s%s", stem, given, extension);
    else
        text_copy(pattern, sizeof pattern, given);
    path[0] = '\0';
    name = base_name(name);
    for (const char *at = pattern; *at;) {
        bool is_name = !strncmp(at, "{name}", 6), is_output = !strncmp(at, "{output}", 8);
        text_append(path, PATH_MAX, "%.*s",
                    is_name     ? length_before_extension(name)
                    : is_output ? (int)strlen(output)
                                : 1,
                    is_name     ? name
                    : is_output ? output
                                : at);
        at += is_name ? 6 : is_output ? 8 : 1;
    }
}

#include "formats.h"

#include "base/bytes.h"
#include "base/text.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *ending_among(const char *path, const char *const *endings)
{
    const char *dot = path ? strrchr(path, '.') : NULL;
    while (*endings && !(dot && !strcasecmp(dot, *endings)))
        endings++;
    return *endings;
}

const char *format_ending(const char *path)
{
    return ending_among(path, (const char *const[]){".png", ".exr", ".npy", ".json", NULL});
}

ExitCode format_check_output(const Options *options)
{
    static const char *const others[] = {".jpg",  ".jpeg", ".jxl",  ".jp2", ".tif", ".tiff", ".hdr", ".pfm",
                                         ".ppm",  ".pgm",  ".npz",  ".bmp", ".tga", ".dpx",  ".cin", ".gif",
                                         ".webp", ".avif", ".heic", ".psd", ".mov", ".mp4",  NULL};
    const char *ending = ending_among(options->output, others);
    return ending ? complain(EXIT_USAGE,
                             "ssrd does not write %s files. End -o in .png, .exr or .npy, and convert that.", ending)
                  : EXIT_OK;
}

static uint64_t number_at(Bytes file, uint64_t offset, size_t size)
{
    uint64_t value = 0;
    if (bytes_slice(file, offset, size).data)
        memcpy(&value, file.data + offset, size);
    return value;
}

static uint64_t past_text(Bytes file, uint64_t at)
{
    return at < file.size ? at + strnlen((const char *)file.data + at, file.size - at) + 1 : file.size;
}

/* ssrd writes one part of scanlines: attributes, then the chunks' offsets, then the chunks in order. Each of those
 * starts with its line and its size. */
static bool is_whole_exr(Bytes file)
{
    uint64_t at = 8;
    while (number_at(file, at, 1)) {
        at = past_text(file, past_text(file, at));
        at += 4 + number_at(file, at, 4);
    }
    uint64_t first = number_at(file, at + 1, 8), last = first > at + 8 ? number_at(file, first - 8, 8) : 0;
    return last >= first && last && last < file.size && last + 8 + number_at(file, last + 4, 4) <= file.size;
}

static bool is_whole_npy(Bytes file)
{
    static const char key[] = "'shape': (";
    char header[128] = "";
    uint64_t start = 10 + number_at(file, 8, 2);
    if (start > file.size || start > 10 + sizeof header - 1)
        return false;
    char *shape = strstr(memcpy(header, file.data + 10, start - 10), key);
    double bytes = 4 * sizeof(float);
    for (int axis = 0; shape && axis < 2; axis++)
        bytes *= strtod(shape + (axis ? *shape == ',' : sizeof key - 1), &shape);
    return shape && (double)start + bytes <= (double)file.size;
}

static bool is_whole(Bytes file)
{
    static const char png_end[] = "IEND\xAE\x42\x60\x82";
    if (bytes_start_with(file, "\x89PNG"))
        return file.size > 8 && !memcmp(file.data + file.size - 8, png_end, 8);
    if (bytes_start_with(file, "\x76\x2F\x31\x01"))
        return is_whole_exr(file);
    if (bytes_start_with(file, "\x93NUMPY"))
        return is_whole_npy(file);
    json_t *document = json_loadb((const char *)file.data, file.size, 0, NULL);
    json_decref(document);
    return document;
}

bool format_is_whole_file(const char *path)
{
    struct stat status;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    Bytes file = !fstat(fd, &status) && status.st_size ? bytes_map(fd, status.st_size) : (Bytes){0};
    bool whole = file.data && is_whole(file);
    bytes_unmap(file);
    close(fd);
    return whole;
}

/* OpenEXR's header layout, walked without the library so that sizes are known before it allocates anything. */
#include "image/exr.h"

#include <math.h>
#include <string.h>

enum { FIRST_HEADER = 8, MULTI_PART_BIT = 0x10 };

static const char *take_string(Bytes bytes, size_t *at)
{
    const uint8_t *start = bytes.data + *at, *end = *at < bytes.size ? memchr(start, 0, bytes.size - *at) : NULL;
    *at = end ? (size_t)(end + 1 - bytes.data) : bytes.size;
    return end ? (const char *)start : NULL;
}

static void widen_to_attribute(const char *name, Bytes value, double *width, double *height)
{
    int32_t numbers[4];
    double claimed[2] = {0, 0};
    if (value.size >= 16 && (!strcmp(name, "dataWindow") || !strcmp(name, "displayWindow"))) {
        memcpy(numbers, value.data, 16);
        claimed[0] = (double)numbers[2] - numbers[0] + 1;
        claimed[1] = (double)numbers[3] - numbers[1] + 1;
    } else if (value.size >= 8 && !strcmp(name, "tiles")) {
        /* The library allocates whole tiles. Ordinary ones may exceed a tiny image and are no claim. */
        memcpy(numbers, value.data, 8);
        for (int axis = 0; axis < 2; axis++)
            claimed[axis] = (uint32_t)numbers[axis] > 1024 ? (uint32_t)numbers[axis] : 0;
    }
    *width = fmax(*width, claimed[0]);
    *height = fmax(*height, claimed[1]);
}

/* The offset just past the headers, or 0 if they are malformed. */
static size_t walk_headers(Bytes bytes, double *width, double *height)
{
    for (size_t at = FIRST_HEADER, attributes = 0;;) {
        const char *name = take_string(bytes, &at);
        if (!name)
            return 0;
        if (!*name) {
            if (!attributes || !(bytes.data[5] & MULTI_PART_BIT))
                return at;
            attributes = 0;
            continue;
        }
        uint32_t size;
        if (!take_string(bytes, &at) || !bytes_slice(bytes, at, sizeof size).data)
            return 0;
        memcpy(&size, bytes.data + at, sizeof size);
        Bytes value = bytes_slice(bytes, at + sizeof size, size);
        if (!value.data)
            return 0;
        widen_to_attribute(name, value, width, height);
        at += sizeof size + size;
        attributes++;
    }
}

static bool exr_peek(Bytes bytes, double *width, double *height)
{
    return walk_headers(bytes, width, height) != 0;
}

size_t exr_offset_table(Bytes bytes, size_t earlier_chunks)
{
    double width = 0, height = 0;
    size_t end = walk_headers(bytes, &width, &height);
    return end ? end + earlier_chunks * sizeof(uint64_t) : 0;
}

const ImageFormat exr_format = {
    "EXR", "\x76\x2F\x31\x01", exr_peek, exr_library_open, exr_library_read, exr_library_close};

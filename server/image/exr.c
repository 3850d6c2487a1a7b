/* OpenEXR's header layout, walked without the library so that sizes are known before it allocates anything. */
#include "image/exr.h"

#include <math.h>
#include <string.h>

enum { FIRST_HEADER = 8, MULTI_PART_BIT = 0x10, CHANNEL_FIELDS = 16 };

static const char *take_string(Bytes bytes, size_t *at)
{
    const uint8_t *start = bytes.data + *at, *end = *at < bytes.size ? memchr(start, 0, bytes.size - *at) : NULL;
    *at = end ? (size_t)(end + 1 - bytes.data) : bytes.size;
    return end ? (const char *)start : NULL;
}

/* `context` is a width and a height. */
static void widen_to_attribute(void *context, const ExrAttribute *attribute)
{
    const char *name = attribute->name;
    Bytes value = attribute->value;
    double *width = context, *height = width + 1;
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

static size_t channel_list_size(Bytes value)
{
    size_t at = 0;
    for (const char *name; (name = take_string(value, &at)); at += CHANNEL_FIELDS)
        if (!*name)
            return at;
    return SIZE_MAX;
}

/* The library reads these types by their layout, whatever size they state. If the two differed, it would go on to
 * read other attributes than the ones checked here. */
static bool has_its_types_size(const char *type, Bytes value)
{
    static const struct {
        const char *type;
        size_t size;
    } fixed[] = {{"box2i", 16},
                 {"box2f", 16},
                 {"chromaticities", 32},
                 {"compression", 1},
                 {"deepImageState", 1},
                 {"double", 8},
                 {"envmap", 1},
                 {"float", 4},
                 {"int", 4},
                 {"keycode", 28},
                 {"lineOrder", 1},
                 {"m33f", 36},
                 {"m33d", 72},
                 {"m44f", 64},
                 {"m44d", 128},
                 {"rational", 8},
                 {"tiledesc", 9},
                 {"timecode", 8},
                 {"v2i", 8},
                 {"v2f", 8},
                 {"v2d", 16},
                 {"v3i", 12},
                 {"v3f", 12},
                 {"v3d", 24}};
    for (size_t i = 0; i < sizeof fixed / sizeof *fixed; i++)
        if (!strcmp(type, fixed[i].type))
            return value.size == fixed[i].size;
    uint32_t preview[2] = {0, 0};
    if (!strcmp(type, "preview")) {
        memcpy(preview, value.data, value.size < sizeof preview ? 0 : sizeof preview);
        return (double)value.size == sizeof preview + 4.0 * preview[0] * preview[1];
    }
    return strcmp(type, "chlist") != 0 || value.size == channel_list_size(value);
}

size_t exr_visit_headers(Bytes bytes, PartVisitor *visit, void *context)
{
    for (size_t at = FIRST_HEADER, attributes = 0;;) {
        const char *name = take_string(bytes, &at);
        if (!name)
            return 0;
        if (!*name) {
            if (visit && attributes)
                visit(context, &(ExrAttribute){"", "", {0}});
            if (!attributes || !(bytes.data[5] & MULTI_PART_BIT))
                return at;
            attributes = 0;
            continue;
        }
        uint32_t size;
        const char *type = take_string(bytes, &at);
        if (!type || !bytes_slice(bytes, at, sizeof size).data)
            return 0;
        memcpy(&size, bytes.data + at, sizeof size);
        Bytes value = bytes_slice(bytes, at + sizeof size, size);
        if (!value.data || !has_its_types_size(type, value))
            return 0;
        if (visit)
            visit(context, &(ExrAttribute){name, type, value});
        at += sizeof size + size;
        attributes++;
    }
}

static bool exr_peek(Bytes bytes, double *width, double *height)
{
    double size[2] = {0, 0};
    bool whole = exr_visit_headers(bytes, widen_to_attribute, size) != 0;
    *width = size[0];
    *height = size[1];
    return whole;
}

typedef struct {
    NameVisitor *visit;
    void *context;
} Naming;

void exr_visit_channels(Bytes list, ChannelVisitor *visit, void *context)
{
    enum { HALF = 1 };
    size_t at = 0;
    for (const char *name; (name = take_string(list, &at)) && *name && at < list.size; at += CHANNEL_FIELDS)
        visit(context, name, list.data[at] == HALF ? 2 : 4);
}

static void visit_channel_name(void *context, const char *name, int sample_bytes)
{
    (void)sample_bytes;
    const Naming *naming = context;
    naming->visit(naming->context, name);
}

static void visit_names(void *context, const ExrAttribute *attribute)
{
    char part[MAX_CHANNEL_NAME] = "";
    Bytes value = attribute->value;
    if (!strcmp(attribute->name, "name"))
        visit_channel_name(context, memcpy(part, value.data, value.size < sizeof part ? value.size : 0), 0);
    if (!strcmp(attribute->type, "chlist"))
        exr_visit_channels(value, visit_channel_name, context);
}

void image_visit_names(Bytes bytes, NameVisitor *visit, void *context)
{
    if (bytes_start_with(bytes, exr_format.magic))
        exr_visit_headers(bytes, visit_names, &(Naming){visit, context});
}

typedef struct {
    PartVisitor *visit;
    void *context;
    int parts_to_skip;
} PartSearch;

static void visit_in_part(void *context, const ExrAttribute *attribute)
{
    PartSearch *search = context;
    search->parts_to_skip -= !*attribute->name;
    if (*attribute->name && !search->parts_to_skip)
        search->visit(search->context, attribute);
}

void image_visit_attributes(Bytes bytes, int part, PartVisitor *visit, void *context)
{
    if (bytes_start_with(bytes, exr_format.magic))
        exr_visit_headers(bytes, visit_in_part, &(PartSearch){visit, context, part});
}

size_t exr_offset_table(Bytes bytes, size_t earlier_chunks)
{
    size_t end = exr_visit_headers(bytes, NULL, NULL);
    return end ? end + earlier_chunks * sizeof(uint64_t) : 0;
}

const ImageFormat exr_format = {
    "EXR", "\x76\x2F\x31\x01", exr_peek, exr_library_open, exr_library_read, exr_library_close};

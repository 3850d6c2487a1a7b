/* What an EXR's parts, channels and chunks will cost, from its header alone. */
#include "base/host.h"
#include "image/exr.h"

#include <math.h>
#include <string.h>

/* By compression, as OpenEXR's "File Layout" numbers them: a chunk's lines, and the copies of it that decoding touches.
 * The copies were measured on OpenEXR 3.1. */
static const struct {
    int lines;
    double copies;
} methods[] = {{1, 1}, {1, 3}, {1, 1.2}, {16, 1.2}, {32, 3}, {16, 3}, {32, 3}, {32, 3}, {32, 1.7}, {256, 1.7}};

enum { LAST_METHOD = sizeof methods / sizeof *methods - 1, LIBRARY_COPIES = 3 };

/* The library holds the header, and a copy for the part that is read. Each attribute is a node with a long name. */
enum { HEADER_COPIES = 3, ATTRIBUTE_BYTES = 400 };

typedef struct {
    double width, height, tile_pixels, pixel_bytes, channels;
    int method;
} Part;

typedef struct {
    Part part; /* the one that is being read */
    double parts, channels, attributes, largest_need;
} Layout;

static void add_channel(void *context, const char *name, int sample_bytes)
{
    (void)name;
    Part *part = context;
    part->channels++;
    part->pixel_bytes += sample_bytes;
}

static void add_to_part(void *context, const ExrAttribute *attribute)
{
    Part *part = context;
    int32_t numbers[4];
    Bytes value = attribute->value;
    if (!strcmp(attribute->name, "channels") && !strcmp(attribute->type, "chlist")) {
        exr_visit_channels(value, add_channel, part);
    } else if (!strcmp(attribute->name, "compression") && value.size == 1) {
        part->method = *value.data < LAST_METHOD ? *value.data : LAST_METHOD;
    } else if (!strcmp(attribute->name, "dataWindow") && value.size == sizeof numbers) {
        memcpy(numbers, value.data, sizeof numbers);
        part->width = (double)numbers[2] - numbers[0] + 1;
        part->height = (double)numbers[3] - numbers[1] + 1;
    } else if (!strcmp(attribute->name, "tiles") && value.size > 2 * sizeof *numbers) {
        memcpy(numbers, value.data, 2 * sizeof *numbers);
        part->tile_pixels = (double)(uint32_t)numbers[0] * (uint32_t)numbers[1];
    }
}

static double chunk_bytes(const Part *part)
{
    return part->pixel_bytes *
           (part->tile_pixels ? part->tile_pixels : part->width * fmin(part->height, methods[part->method].lines));
}

static void add_to_layout(void *context, const ExrAttribute *attribute)
{
    Layout *layout = context;
    const Part *part = &layout->part;
    layout->attributes++;
    add_to_part(&layout->part, attribute);
    if (*attribute->name)
        return;
    /* The library keeps two chunks in flight for each thread. */
    double chunk = chunk_bytes(part), at_once = chunk > EXR_LARGE_CHUNK ? 1 : 2.0 * host_cpu_count();
    layout->largest_need = fmax(layout->largest_need,
                                chunk * at_once * (part->tile_pixels ? LIBRARY_COPIES : methods[part->method].copies));
    layout->channels += part->channels;
    layout->parts++;
    layout->part = (Part){0};
}

bool exr_check_layout(Bytes bytes, const char *label, const ImageLimits *limits, double *decoder_bytes,
                      Problem *problem)
{
    Layout layout = {0};
    double header = (double)exr_visit_headers(bytes, add_to_layout, &layout);
    *decoder_bytes = layout.largest_need + HEADER_COPIES * (header + ATTRIBUTE_BYTES * layout.attributes);
    if (layout.parts > MAX_EXR_PARTS)
        return problem_set(problem, PROBLEM_TOO_LARGE, label,
                           "'%s' has %.0f parts; the limit is %d. Leave unused passes out, or save it as one part.",
                           label, layout.parts, MAX_EXR_PARTS);
    if (layout.channels > limits->channels)
        return problem_set(problem, PROBLEM_TOO_LARGE, label,
                           "'%s' has %.0f channels; the limit is %d. Leave unused passes out, or raise --max-channels.",
                           label, layout.channels, limits->channels);
    return true;
}

double exr_chunk_bytes(Bytes bytes, int part)
{
    Part found = {0};
    image_visit_attributes(bytes, part, add_to_part, &found);
    return chunk_bytes(&found);
}

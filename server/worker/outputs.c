#include "worker/outputs.h"

#include "color/ocio.h"
#include "image/write.h"
#include "worker/object_map.h"

#include <string.h>
#include <unistd.h>

static off_t position(const Outputs *outputs)
{
    return lseek(outputs->fd, 0, SEEK_CUR);
}

static void list_output(Outputs *outputs, const char *name, const char *type, off_t start)
{
    json_array_append_new(outputs->list, json_pack("{s:s, s:s, s:I, s:I}", "name", name, "type", type, "offset",
                                                   (json_int_t)start, "size", (json_int_t)(position(outputs) - start)));
}

bool outputs_write_json(Outputs *outputs, const char *name, json_t *document, Problem *problem)
{
    off_t start = position(outputs);
    char *text = json_dumps(document, JSON_COMPACT);
    bool ok = (text && bytes_write(outputs->fd, text, strlen(text))) || problem_from_errno(problem, "write the result");
    list_output(outputs, name, "application/json", start);
    json_decref(document);
    free(text);
    return ok;
}

/* OpenColorIO has no OpenCL form, so a picture that goes through it gets its samples here. */
static bool view_through_ocio(const Render *render, const Developed *image, PngPicture *picture, char *names,
                              size_t size, Pool *pool, Problem *problem)
{
    const Params *params = render->params;
    size_t pixels = (size_t)image->width * image->height;
    const float *linear = image->pixels, gain = exp2f((float)params->exposure);
    float *rgba = pool_take(pool, pixels * 4 * sizeof(float));
    for (size_t i = 0; i < 4 * pixels; i++)
        rgba[i] = i % 4 == 3 ? linear[i] : linear[i] * gain / (linear[i | 3] > 0 ? linear[i | 3] : 1);
    Primaries scene = ocio_scene_primaries();
    primaries_convert(rgba, pixels, &render->gbuffer->primaries, &scene);
    if (!ocio_to_display(params->color.display, params->color.view, rgba, pixels, names, size, problem))
        return false;
    bool wide = params->format == FORMAT_PNG16;
    uint8_t *samples = (uint8_t *)rgba;
    for (size_t i = 0; i < 4 * pixels; i++) {
        size_t x = i / 4 % image->width, y = i / 4 / image->width;
        float rounding = wide || i % 4 == 3 ? 0.5F : ((float)DITHER_AT(x, y) + 0.5F) / 16;
        unsigned value = (unsigned)((rgba[i] > 0 ? fminf(rgba[i], 1) : 0) * (wide ? 65535.0F : 255.0F) + rounding);
        if (wide)
            samples[2 * i] = (uint8_t)(value >> 8);
        samples[wide ? 2 * i + 1 : i] = (uint8_t)value;
    }
    *picture = (PngPicture){samples, image->width, image->height, wide ? 16 : 8, !strncasecmp(names, "sRGB", 4), names};
    return true;
}

static bool write_png(Outputs *outputs, const Render *render, const Developed *image, Problem *problem)
{
    char names[256];
    PngPicture picture = {image->pixels, image->width, image->height, image->bits, image->is_picture, NULL};
    return (image->bits != 32 ||
            view_through_ocio(render, image, &picture, names, sizeof names, outputs->pool, problem)) &&
           png_write_picture(outputs->fd, &picture, outputs->pool, problem);
}

/* What is said of the frame's colour is not true of a file of data. */
static bool write_exr(Outputs *outputs, const Render *render, const ExrLayer *layers, int count, bool has_picture,
                      Problem *problem)
{
    const GBuffer *frame = render->gbuffer;
    Metadata metadata = frame->metadata;
    if (*render->params->color.input)
        metadata_state_primaries(&metadata, &frame->primaries);
    if (!has_picture)
        metadata_drop(&metadata, TOPIC_COLOR);
    ExrHeader header = {frame->framing.data, frame->framing.display, (float)frame->framing.pixel_aspect,
                        metadata.attributes, metadata.count};
    return exr_write_layers(outputs->fd, layers, count, &header, problem);
}

/* One file that holds `count` outputs, which is more than one only for EXR. */
static bool write_image(Outputs *outputs, Render *render, const int *wanted, int count, Problem *problem)
{
    Developed images[OUTPUT_COUNT] = {0};
    ExrLayer layers[OUTPUT_COUNT];

    off_t start = position(outputs);
    bool ok = true, exr = params_want_exr(render->params), npy = render->params->format == FORMAT_NPY,
         has_picture = false;
    for (int i = 0; ok && i < count; i++) {
        ok = render_develop(render, wanted[i], &images[i], problem);
        layers[i] = (ExrLayer){count > 1 ? params_choice_name("output", wanted[i]) : "", images[i].pixels,
                               render->params->format == FORMAT_EXR16 && wanted[i] != OUTPUT_HIT_UV &&
                                   wanted[i] != OUTPUT_STEPS};
        has_picture |= images[i].is_picture;
    }
    ok = ok && (exr   ? write_exr(outputs, render, layers, count, has_picture, problem)
                : npy ? npy_write_rgba(outputs->fd, images->pixels, images->width, images->height, problem)
                      : write_png(outputs, render, images, problem));
    list_output(outputs, params_choice_name("output", wanted[0]),
                exr   ? "image/x-exr"
                : npy ? "application/x-npy"
                      : "image/png",
                start);
    for (int i = 0; i < count; i++)
        compute_drop(render->compute, images[i].buffer);
    return ok;
}

static bool write_document(Outputs *outputs, Render *render, int output, Problem *problem)
{
    json_t *document = output == OUTPUT_OBJECTS    ? object_map_of(render->gbuffer, outputs->pool)
                       : output == OUTPUT_RAY_PATH ? render_path(render)
                                                   : render_viewpoints(render, problem);
    return (document || output == OUTPUT_RAY_PATH) &&
           outputs_write_json(outputs, params_choice_name("output", output), document, problem) &&
           compute_finish(render->compute, problem);
}

bool outputs_write(Outputs *outputs, Render *render, bool separate, Problem *problem)
{
    const ChoiceList *wanted = &render->params->output;
    int each = separate ? 1 : wanted->count;
    bool ok = true;
    for (int i = 0; ok && i < wanted->count; i += each)
        ok = IS_DOCUMENT(wanted->items[i]) ? write_document(outputs, render, wanted->items[i], problem)
                                           : write_image(outputs, render, wanted->items + i, each, problem);
    return ok;
}

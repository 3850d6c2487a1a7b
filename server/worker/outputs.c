#include "worker/outputs.h"

#include "image/write.h"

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

/* One file that holds `count` outputs, which is more than one only for EXR. */
static bool write_image(Outputs *outputs, Render *render, const int *wanted, int count, Problem *problem)
{
    Developed images[OUTPUT_COUNT] = {0};
    ExrLayer layers[OUTPUT_COUNT];
    const Framing *framing = &render->gbuffer->framing;
    off_t start = position(outputs);
    bool ok = true, exr = render->params->format == FORMAT_EXR;
    for (int i = 0; ok && i < count; i++) {
        ok = render_develop(render, wanted[i], &images[i], problem);
        layers[i] = (ExrLayer){count > 1 ? params_choice_name("output", wanted[i]) : "", images[i].pixels};
    }
    PngPicture picture = {images->pixels, images->width, images->height, images->bits, images->is_picture};
    ok = ok && (exr ? exr_write_layers(outputs->fd, layers, count, framing->data, framing->display, problem)
                    : png_write_picture(outputs->fd, &picture, outputs->pool, problem));
    list_output(outputs, params_choice_name("output", wanted[0]), exr ? "image/x-exr" : "image/png", start);
    for (int i = 0; i < count; i++)
        compute_drop(render->compute, images[i].buffer);
    return ok;
}

static bool write_document(Outputs *outputs, Render *render, int output, Problem *problem)
{
    json_t *document = output == OUTPUT_RAY_PATH ? render_path(render) : render_viewpoints(render, problem);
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
        ok = wanted->items[i] == OUTPUT_RAY_PATH || wanted->items[i] == OUTPUT_VIEWPOINTS
                 ? write_document(outputs, render, wanted->items[i], problem)
                 : write_image(outputs, render, wanted->items + i, each, problem);
    return ok;
}

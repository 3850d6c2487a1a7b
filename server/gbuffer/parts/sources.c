#include "gbuffer/parts/sources.h"

#include "base/text.h"
#include "image/formats.h"

#include <string.h>
#include <sys/param.h>

static bool open_part(Image *image, Bytes bytes, const char *name, const ImageLimits *limits, Pool *pool,
                      Report *report, Problem *problem)
{
    if (!bytes.data)
        return true;
    if (!image_open(image, bytes, name, limits, pool, problem))
        return false;
    json_t *names = json_array();
    for (int i = 0; i < image->channel_count; i++)
        json_array_append_new(names, text_to_json(image->channels[i].name));
    json_object_set_new(report->channels, name,
                        json_pack("{s:s, s:i, s:i, s:o}", "format", image->format->name, "width", image->display.width,
                                  "height", image->display.height, "channels", names));
    return true;
}

bool sources_missing(const Sources *sources, PassId pass, Problem *problem)
{
    const char *name = pass_table[pass].name;
    const Image *image = &sources->images[sources->images[pass].format ? pass : PASS_COUNT];
    char found[1500] = "";
    channels_list(image, found, sizeof found);
    if (!image->format)
        return problem_set(problem, PROBLEM_MISSING_PASS, name,
                           "There is no %s pass. Send a '%s' part, or a multi-layer EXR as 'gbuffer'.", name, name);
    return problem_set(problem, PROBLEM_MISSING_PASS, name,
                       "'%s' has no %s pass. Its channels are: %s. Turn the pass on in the renderer, send it as the "
                       "'%s' part, or name its channels with channels.%s.",
                       image->label, name, found, name, name);
}

static void report_choice(const PassSource *source, PassId pass, Report *report)
{
    char key[64], names[MAX_CHANNEL_LIST] = "";
    snprintf(key, sizeof key, "channels.%s", pass_table[pass].name);
    for (int i = 0; i < source->choice.count; i++)
        text_append(names, sizeof names, "%s%s", i ? "," : "",
                    source->image->channels[source->choice.channels[i]].name);
    json_object_set_new(report->pinned, key, text_to_json(names));
    if (source->image->channel_count > 4)
        report_assume(report, key, "%s, by name", names);
}

static bool find_pass(Sources *sources, PassId pass, const Params *params, Report *report, Problem *problem)
{
    PassSource *source = &sources->passes[pass],
               *geometry = &sources->passes[sources->passes[PASS_DEPTH].image ? PASS_DEPTH : PASS_POSITION];
    bool own_part = sources->images[pass].format;
    Image *image = &sources->images[own_part ? pass : PASS_COUNT];
    ChannelQuery query = {pass, params->channels[pass], params->layer,
                          geometry->image ? geometry->choice.view_layer : NULL, own_part};
    if (pass == PASS_CRYPTOMATTE || (pass == PASS_MASK && image == sources->cryptomatte && own_part && !*query.named))
        return true;
    if (!image->format)
        return !*query.named || sources_missing(sources, pass, problem);
    /* A position part takes the place of the geometry in `gbuffer`. */
    if (pass == PASS_DEPTH && !own_part && sources->images[PASS_POSITION].format && !*query.named)
        return true;
    if (!channels_find(image, &query, &source->choice, problem))
        return false;
    if (!source->choice.count)
        return !own_part || sources_missing(sources, pass, problem);
    source->image = image;
    report_choice(source, pass, report);
    return true;
}

static Window window_union(Window a, Window b)
{
    long left = MIN(a.x, b.x), top = MIN(a.y, b.y);
    long width = MAX((long)a.x + a.width, (long)b.x + b.width) - left,
         height = MAX((long)a.y + a.height, (long)b.y + b.height) - top;
    return (Window){(int)left, (int)top, (int)MIN(width, INT32_MAX), (int)MIN(height, INT32_MAX)};
}

static bool find_framing(Sources *sources, const ImageLimits *limits, Problem *problem)
{
    PassId geometry = sources->passes[PASS_DEPTH].image ? PASS_DEPTH : PASS_POSITION;
    if (!sources->passes[geometry].image)
        return sources_missing(sources, PASS_DEPTH, problem);
    Framing *framing = &sources->framing;
    *framing = (Framing){source_channel(&sources->passes[geometry])->window, sources->passes[geometry].image->display};
    for (int pass = 0; pass < PASS_COUNT; pass++) {
        const Image *image = pass == PASS_CRYPTOMATTE && sources->images[pass].format ? &sources->images[pass]
                                                                                      : sources->passes[pass].image;
        if (!image || pass == PASS_ENVIRONMENT)
            continue;
        if (image->display.width != framing->display.width || image->display.height != framing->display.height)
            return problem_set(problem, PROBLEM_SIZE_MISMATCH, pass_table[pass].name,
                               "The %s pass is %dx%d but the %s pass is %dx%d. Send passes of one size.",
                               pass_table[pass].name, image->display.width, image->display.height,
                               pass_table[geometry].name, framing->display.width, framing->display.height);
        if (pass == PASS_COLOR) {
            framing->data = window_union(framing->data, source_channel(&sources->passes[pass])->window);
            framing->display = image->display.x || image->display.y ? image->display : framing->display;
        }
    }
    return image_check_size(framing->data.width, framing->data.height, "color", limits, problem);
}

/* A Cryptomatte file that is sent as the mask, along with names, is taken for what it is. */
static Image *find_cryptomatte(Sources *sources, const Params *params)
{
    const int places[] = {PASS_CRYPTOMATTE, params_name_objects(params) ? PASS_MASK : PASS_CRYPTOMATTE, PASS_COUNT,
                          PASS_COLOR};
    for (int i = 0; i < COUNT_OF(places); i++)
        if (sources->images[places[i]].cryptomatte_count)
            return &sources->images[places[i]];
    return NULL;
}

bool sources_open(Sources *sources, const Upload *upload, const Params *params, const ImageLimits *limits, Pool *pool,
                  Report *report, Problem *problem)
{
    *sources = (Sources){.pool = pool};
    bool ok = open_part(&sources->images[PASS_COUNT], upload->gbuffer, "gbuffer", limits, pool, report, problem);
    for (int pass = 0; ok && pass < PASS_COUNT; pass++)
        ok = open_part(&sources->images[pass], upload->passes[pass], pass_table[pass].name, limits, pool, report,
                       problem);
    sources->cryptomatte = find_cryptomatte(sources, params);
    for (int pass = 0; ok && pass < PASS_COUNT; pass++)
        ok = find_pass(sources, pass, params, report, problem);
    return ok && find_framing(sources, limits, problem);
}

Window sources_window(const Sources *sources, PassId pass)
{
    return pass == PASS_ENVIRONMENT ? source_channel(&sources->passes[pass])->window : sources->framing.data;
}

/* Allocates a pass, and lists where its channels go. Returns how many there are. */
static int add_targets(Sources *sources, PassId pass, ChannelTarget *targets)
{
    PassSource *source = &sources->passes[pass];
    int stride = pass_table[pass].kind == PASS_KIND_SCALAR ? 1 : 4;
    size_t size = window_pixels(sources_window(sources, pass)) * stride * sizeof(float);
    source->data = (stride == 4 && source->choice.count < 3 ? pool_take_zeroed : pool_take)(sources->pool, size);
    for (int i = 0; i < source->choice.count; i++)
        targets[i] = (ChannelTarget){source->choice.channels[i], source->data + i, stride};
    return source->choice.count;
}

bool sources_read(Sources *sources, unsigned wanted, Problem *problem)
{
    ChannelTarget targets[4 * PASS_COUNT];
    for (Image *image = sources->images; image <= &sources->images[PASS_COUNT]; image++) {
        int count = 0;
        for (int pass = 0; pass < PASS_COUNT; pass++)
            if (pass != PASS_ENVIRONMENT && wanted >> pass & 1 && sources->passes[pass].image == image)
                count += add_targets(sources, pass, targets + count);
        if (count && !image_read(image, targets, count, sources->framing.data, problem))
            return false;
    }
    Image *sky = wanted >> PASS_ENVIRONMENT & 1 ? sources->passes[PASS_ENVIRONMENT].image : NULL;
    return !sky || image_read(sky, targets, add_targets(sources, PASS_ENVIRONMENT, targets),
                              sources_window(sources, PASS_ENVIRONMENT), problem);
}

void sources_close(Sources *sources)
{
    for (int i = 0; i <= PASS_COUNT; i++)
        image_close(&sources->images[i]);
}

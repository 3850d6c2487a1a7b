#include "gbuffer/parts/sources.h"

#include "base/text.h"
#include "gbuffer/parts/contents.h"
#include "gbuffer/parts/packing.h"
#include "gbuffer/parts/resample.h"
#include "image/formats.h"
#include "image/stereo.h"

#include <string.h>
#include <sys/param.h>

static bool open_part(Image *image, Bytes bytes, const char *name, const ImageLimits *limits, Pool *pool,
                      Report *report, Problem *problem)
{
    if (!bytes.data)
        return true;
    if (!image_open(image, bytes, name, limits, pool, problem))
        return false;
    if (image->oddity)
        report_warn(report, "'%s' %s", name, image->oddity);
    json_t *names = json_array();
    for (int i = 0; i < image->channel_count; i++)
        json_array_append_new(names, text_to_json(image->channels[i].name));
    json_object_set_new(report->channels, name,
                        json_pack("{s:s, s:i, s:i, s:o, s:o*}", "format", image->format->name, "width",
                                  image->display.width, "height", image->display.height, "channels", names, "could_be",
                                  report->cryptomatte ? contents_guess(image) : NULL));
    return true;
}

bool sources_missing(const Sources *sources, PassId pass, Problem *problem)
{
    const char *name = pass_table[pass].name;
    const Image *image = &sources->images[sources->images[pass].format ? pass : PASS_COUNT];
    char found[1500] = "";
    channels_list(image, found, sizeof found);
    if (pass == PASS_SURFACE_DEPTH)
        return problem_set(problem, PROBLEM_MISSING_PASS, name,
                           "There is no surface_depth pass. Send a 'surface_depth' part, name its channel with "
                           "channels.surface_depth, or for flat water set effect=water and water.level.");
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
    if (source->image->channel_count > 4 && !(LIGHT_PASSES >> pass & 1))
        report_assume(report, key, "%s, by name", names);
}

/* In a stereo file, a name that the eye does not have may be one of the file's own. */
static bool find_channels(const Image *image, const ChannelQuery *query, ChannelChoice *choice, Problem *problem)
{
    if (channels_find(image, query, choice, problem))
        return true;
    Image stored = *image;
    stored.channels += image->channel_count;
    stored.channel_count = image->stored_channel_count;
    if (!*query->named || !stored.channel_count || !channels_find(&stored, query, choice, problem))
        return false;
    for (int i = 0; i < choice->count; i++)
        choice->channels[i] += image->channel_count;
    return true;
}

static bool find_pass(Sources *sources, PassId pass, const Params *params, Report *report, Problem *problem)
{
    PassSource *source = &sources->passes[pass],
               *geometry = &sources->passes[sources->passes[PASS_DEPTH].image ? PASS_DEPTH : PASS_POSITION];
    bool own_part = sources->images[pass].format;
    Image *image = &sources->images[own_part ? pass : PASS_COUNT];
    ChannelQuery query = {pass, params->channels[pass], sources->layer_is_eye ? "" : params->layer,
                          geometry->image ? geometry->choice.view_layer : NULL, own_part};
    if (pass == PASS_CRYPTOMATTE || (pass == PASS_MASK && image == sources->cryptomatte && own_part && !*query.named))
        return true;
    if (!image->format)
        return !*query.named || sources_missing(sources, pass, problem);
    /* A position part takes the place of the geometry in `gbuffer`. */
    if (pass == PASS_DEPTH && !own_part && sources->images[PASS_POSITION].format && !*query.named)
        return true;
    /* Light groups repeat a light pass's name. A frame can do without it, `ids` or `vector`, so that is no reason to
     * refuse one.
     */
    if (!find_channels(image, &query, &source->choice, problem))
        return (LIGHT_PASSES | 1U << PASS_IDS | 1U << PASS_VECTOR) >> pass & 1 && !own_part && !*query.named;
    if (!source->choice.count)
        return !own_part || sources_missing(sources, pass, problem);
    source->image = image;
    source->white = image->integer_white;
    source->type = source_channel(source)->type;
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

/* To within a pixel of the smaller, or a hundredth. */
static bool has_same_shape(Window a, Window b)
{
    return fabs(log((double)a.width * b.height / a.height / b.width)) <=
           fmax(0.01, 1.0 / MIN(MIN(a.width, a.height), MIN(b.width, b.height)));
}

/* The colour sets the frame's size, since that is the picture which the user wants back. */
static bool find_framing(Sources *sources, const ImageLimits *limits, Report *report, Problem *problem)
{
    PassId geometry = sources->passes[PASS_DEPTH].image ? PASS_DEPTH : PASS_POSITION,
           leader = sources->passes[PASS_COLOR].image ? PASS_COLOR : geometry;
    if (!sources->passes[geometry].image)
        return sources_missing(sources, PASS_DEPTH, problem);
    const Image *lead = sources->passes[leader].image;
    double aspect = lead->pixel_aspect != 1 ? lead->pixel_aspect : sources->passes[geometry].image->pixel_aspect;
    aspect = aspect > 0.01 && aspect < 100 ? aspect : 1;
    Framing *framing = &sources->framing;
    *framing = (Framing){source_channel(&sources->passes[leader])->window, lead->display, aspect};
    for (int pass = 0; pass < PASS_COUNT; pass++) {
        PassSource *source = &sources->passes[pass];
        const Image *image =
            pass == PASS_CRYPTOMATTE && sources->images[pass].format ? &sources->images[pass] : source->image;
        if (!image || pass == PASS_ENVIRONMENT)
            continue;
        Window own = image->display;
        source->is_resampled = own.width != framing->display.width || own.height != framing->display.height;
        if (source->is_resampled && (pass == PASS_CRYPTOMATTE || !has_same_shape(own, framing->display))) {
            PassId odd = pass == (int)geometry ? leader : (PassId)pass;
            return problem_set(problem, PROBLEM_SIZE_MISMATCH, pass_table[odd].name,
                               "The %s pass is %dx%d but the %s pass is %dx%d. Send passes of one size%s.",
                               pass_table[pass].name, own.width, own.height, pass_table[leader].name,
                               framing->display.width, framing->display.height,
                               pass == PASS_CRYPTOMATTE ? "" : ", or at least of one shape");
        }
        char topic[64];
        snprintf(topic, sizeof topic, "%s.size", pass_table[pass].name);
        if (source->is_resampled)
            report_assume(report, topic, "resampled from %dx%d to %dx%d, %s", own.width, own.height,
                          framing->display.width, framing->display.height,
                          pass == PASS_IDS ? "by the nearest pixel" : "along the colour's edges");
        if (pass == (int)geometry && !source->is_resampled) {
            framing->data = window_union(framing->data, source_channel(source)->window);
            framing->display = lead->display.x || lead->display.y ? lead->display : own;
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

static void choose_eyes(Sources *sources, const Params *params, Report *report)
{
    for (Image *image = sources->images; image <= &sources->images[PASS_COUNT]; image++) {
        int eye = stereo_choose_eye(image, params->layer);
        if (eye < 0)
            continue;
        bool is_named = !strcasecmp(image->eyes[eye], params->layer);
        sources->layer_is_eye |= is_named;
        report_assume(report, "channels.layer", "the eye '%.60s', %s", image->eyes[eye],
                      is_named ? "as named" : "the file's default; name another here");
    }
}

static void warn_of_mixed_eyes(const Sources *sources, Report *report)
{
    bool is_stored_name[2] = {false, false};
    for (int pass = 0; pass <= PASS_NORMAL; pass++) {
        const PassSource *source = &sources->passes[pass];
        if (source->image && source->image->stored_channel_count)
            is_stored_name[source->choice.channels[0] >= source->image->channel_count] = true;
    }
    if (is_stored_name[0] && is_stored_name[1])
        report_warn(report, "Only some passes of the stereo file are named with an eye, so they may be of different "
                            "eyes. Choose the eye with channels.layer.");
}

/* A camera's tag turns its picture, but a depth map beside that may have no such tag, and lie as the sensor does. */
static void settle_orientations(Sources *sources, Report *report)
{
    const Image *geometry = sources->passes[sources->passes[PASS_DEPTH].image ? PASS_DEPTH : PASS_POSITION].image;
    for (Image *image = sources->images; geometry && image <= &sources->images[PASS_COUNT]; image++) {
        if (image->orientation <= 1)
            continue;
        char topic[64];
        snprintf(topic, sizeof topic, "%s.orientation", image->label);
        if (image_is_sideways(image) && image != &sources->images[PASS_ENVIRONMENT] &&
            !has_same_shape(image->display, geometry->display)) {
            image_orient(image, 1);
            report_warn(report,
                        "'%s' is tagged to be shown sideways, but was read as it is stored, since only then "
                        "has it the depth's shape. Remove the tag, or turn every pass.",
                        image->label);
        } else {
            report_assume(report, topic, "turned or mirrored as its tag says, %d in EXIF's numbers",
                          image->orientation);
        }
    }
}

bool sources_open(Sources *sources, const Upload *upload, const Params *params, const ImageLimits *limits, Pool *pool,
                  Report *report, Problem *problem)
{
    *sources = (Sources){.pool = pool};
    bool ok = open_part(&sources->images[PASS_COUNT], upload->gbuffer, "gbuffer", limits, pool, report, problem);
    for (int pass = 0; ok && pass < PASS_COUNT; pass++)
        ok = open_part(&sources->images[pass], upload->passes[pass], pass_table[pass].name, limits, pool, report,
                       problem);
    choose_eyes(sources, params, report);
    sources->cryptomatte = find_cryptomatte(sources, params);
    for (int pass = 0; ok && pass < PASS_COUNT; pass++)
        ok = find_pass(sources, pass, params, report, problem);
    warn_of_mixed_eyes(sources, report);
    settle_orientations(sources, report);
    return ok && find_framing(sources, limits, report, problem);
}

Window sources_window(const Sources *sources, PassId pass)
{
    return pass == PASS_ENVIRONMENT ? source_channel(&sources->passes[pass])->window : sources->framing.data;
}

/* The pixels of its own file that a pass is decoded over. */
static Window stored_window(const Sources *sources, PassId pass)
{
    const PassSource *source = &sources->passes[pass];
    return source->is_resampled ? (Window){0, 0, source->image->display.width, source->image->display.height}
                                : sources_window(sources, pass);
}

/* Allocates a pass, and lists where its channels go. Returns how many there are. */
static int add_targets(Sources *sources, PassId pass, ChannelTarget *targets)
{
    PassSource *source = &sources->passes[pass];
    int stride = pass_table[pass].kind == PASS_KIND_SCALAR ? 1 : 4;
    size_t size = window_pixels(stored_window(sources, pass)) * stride * sizeof(float);
    source->data = (stride == 4 && source->choice.count < 3 ? pool_take_zeroed : pool_take)(sources->pool, size);
    for (int i = 0; i < source->choice.count; i++)
        targets[i] = (ChannelTarget){source->choice.channels[i], source->data + i, stride, false};
    return source->choice.count;
}

static bool decode(Sources *sources, unsigned wanted, Problem *problem)
{
    ChannelTarget targets[4 * PASS_COUNT];
    for (Image *image = sources->images; image <= &sources->images[PASS_COUNT]; image++) {
        int count = 0;
        Window window = {0};
        for (int pass = 0; pass < PASS_COUNT; pass++)
            if (pass != PASS_ENVIRONMENT && wanted >> pass & 1 && sources->passes[pass].image == image) {
                count += add_targets(sources, pass, targets + count);
                window = stored_window(sources, pass);
            }
        if (count && !image_read(image, targets, count, window, problem))
            return false;
    }
    Image *sky = wanted >> PASS_ENVIRONMENT & 1 ? sources->passes[PASS_ENVIRONMENT].image : NULL;
    return !sky || image_read(sky, targets, add_targets(sources, PASS_ENVIRONMENT, targets),
                              sources_window(sources, PASS_ENVIRONMENT), problem);
}

bool sources_read(Sources *sources, unsigned wanted, const Params *params, Report *report, Problem *problem)
{
    static const PassId depths[] = {PASS_DEPTH, PASS_BACK_DEPTH, PASS_LAYER2_DEPTH, PASS_SURFACE_DEPTH};
    for (int pass = 0; pass < PASS_COUNT; pass++)
        wanted |= (unsigned)(wanted >> pass & 1 && sources->passes[pass].is_resampled) << PASS_COLOR;
    bool ok = decode(sources, wanted, problem);
    /* A channel that the user named is taken at their word. */
    Packing packing = params->depth.packing == PACKING_AUTO && *params->channels[PASS_DEPTH]
                          ? PACKING_NONE
                          : (Packing)params->depth.packing;
    for (int i = 0; ok && i < COUNT_OF(depths); i++)
        if (sources->passes[depths[i]].data)
            ok = packing_unpack(&sources->passes[depths[i]], stored_window(sources, depths[i]), &packing, report,
                                problem);
    for (int pass = 0; ok && pass < PASS_COUNT; pass++)
        if (sources->passes[pass].data && sources->passes[pass].is_resampled)
            resample_pass(sources, pass);
    return ok;
}

void sources_close(Sources *sources)
{
    for (int i = 0; i <= PASS_COUNT; i++)
        image_close(&sources->images[i]);
}

#include "gbuffer/select/cryptomatte.h"

#include "base/text.h"
#include "gbuffer/sampling.h"

#include <string.h>
#include <sys/param.h>

/* Whether the channel's layer is `layer`, alone or after a prefix such as a view layer or a part. */
static bool is_in_layer(const char *channel, const char *layer)
{
    const char *dot = strrchr(channel, '.');
    size_t length = strlen(layer);
    if (!dot || (size_t)(dot - channel) < length)
        return false;
    const char *start = dot - length;
    return !memcmp(start, layer, length) && (start == channel || start[-1] == '.');
}

static bool find_layer(const Image *image, const char *name, int number, int channels[4])
{
    char layer[MAX_CHANNEL_NAME];
    unsigned found = 0;
    snprintf(layer, sizeof layer, "%s%02d", name, number);
    for (int i = 0; i < image->channel_count; i++) {
        const ImageChannel *channel = &image->channels[i];
        int slot = is_in_layer(channel->name, layer) ? channels_component(strrchr(channel->name, '.') + 1) : -1;
        if (slot >= 0 && channel->type != SAMPLE_INTEGER && !(found >> slot & 1)) {
            channels[slot] = i;
            found |= 1U << slot;
        }
    }
    return found == 0xF;
}

static const char *last_word(const char *name)
{
    return strrchr(name, '.') ? strrchr(name, '.') + 1 : name;
}

static bool starts_with_layer(const char *name, const char *view_layer)
{
    return *view_layer && !strncmp(name, view_layer, strlen(view_layer)) && name[strlen(view_layer)] == '.';
}

static void note_compression(void *context, const ExrAttribute *attribute)
{
    /* From OpenEXR's "File Layout". */
    enum { PXR24 = 5, DWAA = 8, DWAB = 9 };
    if (strcmp(attribute->name, "compression") != 0 || attribute->value.size != 1)
        return;
    uint8_t method = *attribute->value.data;
    *(IdPrecision *)context = method == PXR24 ? IDS_PXR24 : method == DWAA || method == DWAB ? IDS_DWA : IDS_WHOLE;
}

/* DWA is lossy by a channel's name. Blender writes Cryptomatte's as r, g and b to be passed over, which OpenEXR 3 does.
 */
static IdPrecision precision_of(const Image *image, const ImageChannel *ids)
{
    IdPrecision precision = IDS_WHOLE;
    image_visit_attributes(image->bytes, ids->part, note_compression, &precision);
    if (precision == IDS_DWA && !strcmp(last_word(ids->name), "R"))
        return IDS_DWA;
    return ids->type == SAMPLE_HALF ? IDS_HALF : precision == IDS_PXR24 ? IDS_PXR24 : IDS_WHOLE;
}

void cryptomattes_find(Cryptomattes *found, const Sources *sources)
{
    Image *image = sources->cryptomatte;
    const char *view_layer =
        sources->passes[sources->passes[PASS_DEPTH].image ? PASS_DEPTH : PASS_POSITION].choice.view_layer;
    bool by_view_layer = false;
    found->image = image;
    found->count = 0;
    for (int i = 0; image && i < image->cryptomatte_count; i++)
        by_view_layer |= starts_with_layer(image->cryptomattes[i].name, view_layer);
    for (int objects = 1; image && objects >= 0; objects--)
        for (const CryptoHeader *header = image->cryptomattes; header < image->cryptomattes + image->cryptomatte_count;
             header++) {
            const char *kind = last_word(header->name);
            Cryptomatte matte = {header, .of_materials = strcasestr(kind, "material") || strcasestr(kind, "mtl") ||
                                                         strcasestr(kind, "shader")};
            if ((strcasestr(kind, "object") != NULL) != objects ||
                (by_view_layer && !starts_with_layer(header->name, view_layer)))
                continue;
            while (matte.layer_count < MAX_RANK_LAYERS &&
                   find_layer(image, header->name, matte.layer_count, matte.channels[matte.layer_count]))
                matte.layer_count++;
            if (!matte.layer_count)
                continue;
            matte.precision = precision_of(image, &image->channels[matte.channels[0][0]]);
            found->items[found->count++] = matte;
        }
}

static bool read_own_ranks(Image *image, const Cryptomatte *matte, int layer, Window window, RankPair *pairs,
                           Problem *problem)
{
    ChannelTarget targets[4];
    for (int i = 0; i < 4; i++)
        targets[i] = (ChannelTarget){matte->channels[layer][i], (float *)pairs + i, 4, false};
    if (!image_read(image, targets, 4, window, problem))
        return false;
    /* Filters with negative lobes leave coverage outside 0 to 1. */
    for (size_t i = 0; i < window_pixels(window); i++)
        for (int rank = 0; rank < 2; rank++) {
            float *coverage = &pairs[i].rank[rank].coverage;
            *coverage = *coverage > 0 ? *coverage < 1 ? *coverage : 1 : 0;
        }
    return true;
}

/* IDs cannot be interpolated, so each pixel takes the ranks of the texel that it lies in. */
bool cryptomatte_read_ranks(Image *image, const Cryptomatte *matte, int layer, const Framing *framing, Window window,
                            RankPair *pairs, Problem *problem)
{
    Window own = {0, 0, image->display.width, image->display.height}, display = framing->display;
    if (own.width == display.width && own.height == display.height)
        return read_own_ranks(image, matte, layer, window, pairs, problem);
    RankPair *stored = pool_take(image->pool, window_pixels(own) * sizeof *stored);
    bool ok = read_own_ranks(image, matte, layer, own, stored, problem);
    for (long y = 0; ok && y < window.height; y++)
        for (long x = 0; x < window.width; x++)
            *pairs++ = stored[nearest_texel(y + window.y, display.height, own.height) * own.width +
                              nearest_texel(x + window.x, display.width, own.width)];
    pool_give_back(image->pool, stored);
    return ok;
}

/* The ID that covers most of the probed pixel, or 0. */
static uint32_t probed_id(Image *image, const Cryptomatte *matte, const Framing *framing, const Params *params)
{
    RankPair pair;
    Problem unused;
    return param_is_given(params->probe_x) && framing->display.width &&
                   cryptomatte_read_ranks(image, matte, 0, framing,
                                          (Window){(int)params->probe_x, (int)params->probe_y, 1, 1}, &pair, &unused)
               ? pair.rank[0].id
               : 0;
}

void cryptomattes_describe(const Cryptomattes *mattes, const Framing *framing, const Params *params, Report *report)
{
    for (const Cryptomatte *matte = mattes->items; matte < mattes->items + mattes->count; matte++) {
        Pool pool = {0};
        Manifest manifest = manifest_parse(matte->header->manifest, &pool);
        if (manifest.fault && matte->header->manifest)
            report_warn(report, "The Cryptomatte manifest of '%.100s' %s. Exact names still work.", matte->header->name,
                        manifest.fault);
        json_t *names = json_array();
        const char *probed = NULL;
        uint32_t wanted = probed_id(mattes->image, matte, framing, params);
        for (size_t i = 0; i < manifest.count; i++) {
            const ManifestEntry *entry = &manifest.entries[i];
            json_array_append_new(names, json_string(entry->name));
            probed = wanted && entry->id == wanted ? entry->name : probed;
        }
        json_array_append_new(report->cryptomatte,
                              json_pack("{s:o, s:s, s:o, s:s*}", "layer", text_to_json(matte->header->name), "kind",
                                        matte->of_materials ? "materials" : "objects", "names", names, "probed",
                                        probed));
        pool_release(&pool);
    }
}

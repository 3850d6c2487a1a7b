#include "gbuffer/select/cryptomatte.h"

#include "base/text.h"

#include <string.h>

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

/* Half floats have lost the IDs, so they do not count. */
static bool find_layer(const Image *image, const char *name, int number, int channels[4])
{
    char layer[MAX_CHANNEL_NAME];
    unsigned found = 0;
    snprintf(layer, sizeof layer, "%s%02d", name, number);
    for (int i = 0; i < image->channel_count; i++) {
        const ImageChannel *channel = &image->channels[i];
        int slot = is_in_layer(channel->name, layer) ? channels_component(strrchr(channel->name, '.') + 1) : -1;
        if (slot >= 0 && channel->type == SAMPLE_FLOAT && !(found >> slot & 1)) {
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
            if (matte.layer_count)
                found->items[found->count++] = matte;
        }
}

void cryptomattes_close(Cryptomattes *found)
{
    while (found->count)
        json_decref(found->items[--found->count].manifest);
}

bool cryptomatte_read_manifest(Cryptomatte *matte, const char *label, Problem *problem)
{
    const char *text = matte->header->manifest;
    if (matte->manifest || !text || !*text)
        return true;
    if (strlen(text) > MAX_MANIFEST_BYTES)
        return problem_set(problem, PROBLEM_TOO_LARGE, label,
                           "The Cryptomatte manifest of '%.100s' is larger than the limit of %d MiB. Render it as a "
                           "sidecar file, and give exact names.",
                           matte->header->name, MAX_MANIFEST_BYTES >> 20);
    json_error_t error = {.text = "it is not an object"};
    json_t *manifest = json_loads(text, 0, NULL);
    if (json_is_object(manifest)) {
        matte->manifest = manifest;
        return true;
    }
    json_decref(manifest ? manifest : json_loads(text, 0, &error));
    return problem_set(problem, PROBLEM_BAD_IMAGE, label,
                       "The Cryptomatte manifest of '%.100s' is damaged: %s. Render the file again.",
                       matte->header->name, error.text);
}

bool cryptomatte_listed_id(const json_t *entry, uint32_t *id)
{
    const char *digits = json_string_value(entry);
    if (!digits || !*digits || strlen(digits) > 8 || digits[strspn(digits, "0123456789abcdefABCDEF")])
        return false;
    *id = (uint32_t)strtoul(digits, NULL, 16);
    return true;
}

static uint32_t rotated(uint32_t value, int bits)
{
    return value << bits | value >> (32 - bits);
}

/* Appleby's 32-bit MurmurHash3 with seed 0, moved off the exponents of subnormals and NaN. */
uint32_t cryptomatte_hash(const char *name)
{
    size_t length = strlen(name);
    uint32_t hash = 0;
    for (size_t at = 0; at < length; at += 4) {
        uint32_t word = 0;
        memcpy(&word, name + at, length - at < 4 ? length - at : 4);
        hash ^= rotated(word * 0xCC9E2D51U, 15) * 0x1B873593U;
        if (length - at >= 4)
            hash = rotated(hash, 13) * 5 + 0xE6546B64U;
    }
    hash ^= (uint32_t)length;
    hash = (hash ^ hash >> 16) * 0x85EBCA6BU;
    hash = (hash ^ hash >> 13) * 0xC2B2AE35U;
    hash ^= hash >> 16;
    uint32_t exponent = hash >> 23 & 255;
    return exponent == 0 || exponent == 255 ? hash ^ 1U << 23 : hash;
}

bool cryptomatte_read_ranks(Image *image, const Cryptomatte *matte, int layer, Window window, RankPair *pairs,
                            Problem *problem)
{
    ChannelTarget targets[4];
    for (int i = 0; i < 4; i++)
        targets[i] = (ChannelTarget){matte->channels[layer][i], (float *)pairs + i, 4};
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

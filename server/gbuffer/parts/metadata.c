#include "gbuffer/parts/metadata.h"

#include "base/text.h"

#include <string.h>
#include <strings.h>

/* Starts of names, in any case: OpenEXR's standard attributes, and those of the renderers in docs/inputs.md. Render
 * times, sample counts, hashes and Cryptomatte are of the file that was sent, and are left behind. */
static const struct {
    const char *start;
    Topic topic;
} kept[] = {{"chromaticities", TOPIC_COLOR},
            {"colorInteropID", TOPIC_COLOR},
            {"whiteLuminance", TOPIC_COLOR},
            {"adoptedNeutral", TOPIC_COLOR},
            {"framesPerSecond", TOPIC_SHOT},
            {"timeCode", TOPIC_SHOT},
            {"keyCode", TOPIC_SHOT},
            {"captureRate", TOPIC_SHOT},
            {"imageCounter", TOPIC_SHOT},
            {"reelName", TOPIC_SHOT},
            {"owner", TOPIC_SHOT},
            {"worldTo", TOPIC_CAMERA},
            {"camera", TOPIC_CAMERA},
            {"rs/camera/", TOPIC_CAMERA},
            {"unreal/camera/", TOPIC_CAMERA},
            {"lens", TOPIC_SHOT},
            {"sensor", TOPIC_SHOT},
            {"focus", TOPIC_SHOT},
            {"aperture", TOPIC_SHOT},
            {"tStop", TOPIC_SHOT},
            {"expTime", TOPIC_SHOT},
            {"isoSpeed", TOPIC_SHOT},
            {"shutterAngle", TOPIC_SHOT},
            {"nominalFocalLength", TOPIC_CAMERA},
            {"pinholeFocalLength", TOPIC_CAMERA},
            {"effectiveFocalLength", TOPIC_CAMERA}};

typedef struct {
    Metadata *metadata;
    bool of_color;
} Keeping;

static void keep(void *context, const ExrAttribute *attribute)
{
    const Keeping *keeping = context;
    Metadata *metadata = keeping->metadata;
    int row = 0;
    while (row < COUNT_OF(kept) && strncasecmp(attribute->name, kept[row].start, strlen(kept[row].start)) != 0)
        row++;

    if (row == COUNT_OF(kept) || metadata->count == MAX_KEPT_ATTRIBUTES ||
        (kept[row].topic == TOPIC_COLOR && !keeping->of_color))
        return;
    for (int i = 0; i < metadata->count; i++)
        if (!strcmp(metadata->attributes[i].name, attribute->name))
            return;
    metadata->topics[metadata->count] = kept[row].topic;
    metadata->attributes[metadata->count++] = *attribute;
}

void metadata_read(Metadata *metadata, const Sources *sources)
{
    metadata->count = 0;
    const PassSource *color = &sources->passes[PASS_COLOR];
    if (color->image)
        image_visit_attributes(color->image->bytes, source_channel(color)->part, keep, &(Keeping){metadata, true});
    for (int pass = PASS_COLOR; pass >= PASS_DEPTH; pass--)
        if (sources->passes[pass].image)
            image_visit_attributes(sources->passes[pass].image->bytes, 0, keep, &(Keeping){metadata, false});
}

void metadata_drop(Metadata *metadata, Topic topic)
{
    for (int i = metadata->count - 1; i >= 0; i--)
        if (metadata->topics[i] == topic) {
            metadata->attributes[i] = metadata->attributes[--metadata->count];
            metadata->topics[i] = metadata->topics[metadata->count];
        }
}

static void *copy_into(Pool *pool, const void *data, size_t size)
{
    return memcpy(pool_take(pool, size), data, size);
}

void metadata_detach(Metadata *metadata, Pool *pool)
{
    for (ExrAttribute *own = metadata->attributes; own < metadata->attributes + metadata->count; own++)
        *own = (ExrAttribute){copy_into(pool, own->name, strlen(own->name) + 1),
                              copy_into(pool, own->type, strlen(own->type) + 1),
                              {copy_into(pool, own->value.data, own->value.size), own->value.size}};
}

void metadata_state_primaries(Metadata *metadata, const Primaries *primaries)
{
    if (!primaries->xy[7] || metadata->count == MAX_KEPT_ATTRIBUTES)
        return;
    metadata->topics[metadata->count] = TOPIC_COLOR;
    metadata->attributes[metadata->count++] =
        (ExrAttribute){"chromaticities", "chromaticities", {(const uint8_t *)primaries, sizeof *primaries}};
}

/* `context` is the primaries by ID, and then those that are stated. */
static void note_primaries(void *context, const ExrAttribute *attribute)
{
    Primaries *found = context;
    char id[64] = "";
    if (!strcmp(attribute->name, "colorInteropID") && attribute->value.size < sizeof id)
        found[0] = primaries_by_interop_id(memcpy(id, attribute->value.data, attribute->value.size));
    if (!strcmp(attribute->name, "chromaticities") && attribute->value.size == sizeof *found)
        found[1] = primaries_checked(*(Primaries *)memcpy(&found[1], attribute->value.data, sizeof *found));
}

Primaries metadata_primaries(const PassSource *source)
{
    Primaries found[2] = {0};
    if (!source->image || source->image->integer_range || source->image->profile.icc.size)
        return source->image ? rec709_primaries : found[0];
    image_visit_attributes(source->image->bytes, 0, note_primaries, found);
    image_visit_attributes(source->image->bytes, source_channel(source)->part, note_primaries, found);
    return found[found[0].xy[7] ? 0 : 1];
}

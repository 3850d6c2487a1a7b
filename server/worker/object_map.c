#include "worker/object_map.h"

#include <string.h>

typedef struct {
    const Matte *matte;
    json_t *objects, *runs;
    json_t *places; /* in `objects`, by ID */
} Mapping;

static int place_of(const Mapping *map, uint32_t id, bool adds)
{
    char key[16];
    snprintf(key, sizeof key, "%x", id);
    if (adds && id && !json_object_get(map->places, key)) {
        json_object_set_new(map->places, key, json_integer((json_int_t)json_array_size(map->objects)));
        json_array_append_new(map->objects, map->matte->kind == MATTE_IDS ? json_integer(id - 1) : json_null());
    }
    const json_t *place = json_object_get(map->places, key);
    return place ? (int)json_integer_value(place) : -1;
}

static void add_runs(const Mapping *map, const uint32_t *ids, Window data, Window display)
{
    uint32_t current = 0;
    json_int_t length = 0;
    for (long y = -data.y; y < display.height - data.y; y++)
        for (long x = -data.x; x < display.width - data.x; x++, length++) {
            uint32_t id = x >= 0 && x < data.width && y >= 0 && y < data.height ? ids[y * data.width + x] : 0;
            if (id != current && length) {
                json_array_append_new(map->runs, json_integer(place_of(map, current, true)));
                json_array_append_new(map->runs, json_integer(length));
                length = 0;
            }
            current = id;
        }
    json_array_append_new(map->runs, json_integer(place_of(map, current, true)));
    json_array_append_new(map->runs, json_integer(length));
}

json_t *object_map_of(const GBuffer *frame, Pool *pool)
{
    const Matte *matte = frame->matte_count ? frame->mattes : NULL;
    Mapping map = {matte, json_array(), json_array(), json_object()};
    if (matte) {
        size_t size = window_pixels(frame->framing.data) * sizeof *matte->ids;
        uint32_t *ids = memcpy(pool_take(pool, size), matte->ids, size);
        for (const Rank *rank = matte->ranks; rank < matte->ranks + matte->rank_count; rank++)
            ids[rank->pixel] = ids[rank->pixel] ? ids[rank->pixel] : rank->id;
        add_runs(&map, ids, frame->framing.data, frame->framing.display);
        pool_give_back(pool, ids);
    }
    for (size_t i = 0; matte && i < matte->manifest.count; i++) {
        const ManifestEntry *entry = &matte->manifest.entries[i];
        int place = place_of(&map, matte_stored_id(entry->id, matte->precision), false);
        if (place >= 0)
            json_array_set_new(map.objects, place, json_string(entry->name));
    }
    json_decref(map.places);
    return json_pack("{s:i, s:i, s:s?, s:o, s:o}", "width", frame->framing.display.width, "height",
                     frame->framing.display.height, "kind", matte ? matte_kind_name(matte->kind) : NULL, "objects",
                     map.objects, "runs", map.runs);
}

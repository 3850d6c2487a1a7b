#include "http/stats_header.h"

#include <stdbool.h>

/* nginx takes 4 KiB of headers from a server, and ours need some of that for the others. */
enum { MOST_BYTES = 3500 };

/* What was inferred goes before any warning does, and of each the last goes first. */
static bool omit_one(json_t *stats, int omitted[2])
{
    json_t *assumed = json_object_get(stats, "assumed"), *warnings = json_object_get(stats, "warnings"), *value;
    const char *key, *last = NULL;
    json_object_foreach (assumed, key, value)
        last = key;
    if (last ? json_object_del(assumed, last) : json_array_remove(warnings, json_array_size(warnings) - 1))
        return false;
    omitted[!last]++;
    json_object_set_new(stats, "omitted",
                        json_sprintf("%d of assumed and %d of warnings, to keep this header short. A job of POST "
                                     "/v1/jobs has them all.",
                                     omitted[0], omitted[1]));
    return true;
}

char *stats_header_of(const json_t *stats, size_t format)
{
    json_t *shortened = json_deep_copy(stats);
    int omitted[2] = {0, 0};
    while (json_dumpb(shortened, NULL, 0, format) > MOST_BYTES && omit_one(shortened, omitted))
        continue;
    char *line = json_dumps(shortened, format);
    json_decref(shortened);
    return line;
}

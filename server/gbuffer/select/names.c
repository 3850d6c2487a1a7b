#include "gbuffer/select/names.h"

#include "base/text.h"
#include "params/params.h"

#include <string.h>

const char *name_take_literal(const char *pattern, char *literal)
{
    for (; *pattern && *pattern != '*'; pattern++) {
        pattern += pattern[0] == '\\' && pattern[1] == '*';
        *literal++ = *pattern;
    }
    *literal = '\0';
    return *pattern ? pattern + 1 : NULL;
}

bool name_has_wildcard(const char *pattern)
{
    char literal[MAX_NAME_BYTES + 1];
    return name_take_literal(pattern, literal);
}

/* Each literal takes its earliest place, so nothing is tried twice and no pattern can take long. */
bool name_matches(const char *pattern, const char *name)
{
    char literal[MAX_NAME_BYTES + 1];
    pattern = name_take_literal(pattern, literal);
    if (!pattern || strncmp(name, literal, strlen(literal)) != 0)
        return !pattern && !strcmp(name, literal);
    for (name += strlen(literal); (pattern = name_take_literal(pattern, literal)); name += strlen(literal)) {
        name = strstr(name, literal);
        if (!name)
            return false;
    }
    return strlen(name) >= strlen(literal) && !strcmp(name + strlen(name) - strlen(literal), literal);
}

void names_find_nearest(NearestNames *nearest, const char *typed, const Manifest *manifest)
{
    for (size_t i = 0; i < manifest->count; i++) {
        const char *name = manifest->entries[i].name;
        /* Names are often long paths, of which users remember one word. */
        int distance = strcasestr(name, typed) ? 1 : text_distance(typed, name), place = NEAREST_NAMES;
        for (; place && (!nearest->names[place - 1] || distance < nearest->distances[place - 1]); place--)
            if (place < NEAREST_NAMES) {
                nearest->names[place] = nearest->names[place - 1];
                nearest->distances[place] = nearest->distances[place - 1];
            }
        if (place < NEAREST_NAMES) {
            nearest->names[place] = name;
            nearest->distances[place] = distance;
        }
    }
}

#include "gbuffer/select/choices.h"

#include "base/text.h"
#include "gbuffer/select/names.h"

#include <search.h>
#include <string.h>

typedef struct {
    uint32_t id;
    int look;
} Choice;

typedef struct {
    const GBuffer *frame;
    Choices *choices;
    bool allows_absent;
    Report *report;
    Problem *problem;
    void *in_view[MAX_MATTES]; /* the IDs that each matte's pixels hold, once they are asked for */
    int wildcards;
    bool is_ruined; /* a name was found, but the file has not kept enough of its ID */
} Choosing;

/* One parameter's names. */
typedef struct {
    char key[MAX_LABEL + 32];
    MatteKind kind;
    int look;
    int matched, absent;
    char first_absent[MAX_NAME_BYTES + 1];
} NameList;

static int by_id(const void *a, const void *b)
{
    return (((const Choice *)a)->id > ((const Choice *)b)->id) - (((const Choice *)a)->id < ((const Choice *)b)->id);
}

static Choice *find_choice(void *const *tree, uint32_t id)
{
    Choice **found = tfind(&(Choice){id, 0}, tree, by_id);
    return found ? *found : NULL;
}

static void add_choice(void **tree, uint32_t id, int look)
{
    Choice *choice = find_choice(tree, id), *fresh = choice ? NULL : malloc(sizeof *fresh);
    if (choice) {
        choice->look = look;
        return;
    }
    /* As in the pool, running out of memory ends the worker. */
    if (!fresh || !tsearch(memcpy(fresh, &(Choice){id, look}, sizeof *fresh), tree, by_id))
        abort();
}

static bool is_in_view(Choosing *choosing, int index, uint32_t id)
{
    const Matte *matte = &choosing->frame->mattes[index];
    void **tree = &choosing->in_view[index];
    if (!*tree) {
        for (size_t i = 0; i < window_pixels(choosing->frame->framing.data); i++)
            if (!i || matte->ids[i] != matte->ids[i - 1])
                add_choice(tree, matte->ids[i], 0);
        for (size_t i = 0; i < matte->rank_count; i++)
            add_choice(tree, matte->ranks[i].id, 0);
    }
    return find_choice(tree, id);
}

static bool is_ambiguous(const Matte *matte, uint32_t id)
{
    uint32_t stored = matte_stored_id(id, matte->precision);
    for (size_t i = 0; stored && matte->precision != IDS_WHOLE && i < matte->manifest.count; i++)
        if (matte->manifest.entries[i].id != id &&
            matte_stored_id(matte->manifest.entries[i].id, matte->precision) == stored)
            return true;
    return !stored && matte->precision != IDS_WHOLE;
}

static void choose_id(Choosing *choosing, int index, uint32_t id, int look)
{
    const Matte *matte = &choosing->frame->mattes[index];
    choosing->is_ruined = choosing->is_ruined || is_ambiguous(matte, id);
    add_choice(&choosing->choices->trees[index], matte_stored_id(id, matte->precision), look);
}

/* An exact name needs no manifest, since its ID is its hash. */
static bool choose_in_matte(Choosing *choosing, int index, const char *pattern, int look)
{
    const Matte *matte = &choosing->frame->mattes[index];
    char exact[MAX_NAME_BYTES + 1];
    bool is_exact = !name_take_literal(pattern, exact), found = false;
    for (size_t i = 0; i < matte->manifest.count; i++) {
        const ManifestEntry *entry = &matte->manifest.entries[i];
        if (is_exact ? !strcmp(exact, entry->name) : name_matches(pattern, entry->name)) {
            choose_id(choosing, index, entry->id, look);
            found = true;
        }
    }
    uint32_t id = manifest_hash(exact), stored = matte_stored_id(id, matte->precision);
    if (found || !is_exact || (stored ? !is_in_view(choosing, index, stored) : !matte->manifest.fault))
        return found;
    choose_id(choosing, index, id, look);
    return true;
}

static bool choose_name(Choosing *choosing, const NameList *list, const char *pattern)
{
    for (int index = 0; index < choosing->frame->matte_count; index++)
        if (choosing->frame->mattes[index].kind == list->kind && choose_in_matte(choosing, index, pattern, list->look))
            return true;
    return false;
}

static bool count_name(Choosing *choosing, NameList *list, const char *pattern)
{
    choosing->wildcards += name_has_wildcard(pattern);
    if (choosing->wildcards > MAX_WILDCARD_NAMES)
        return problem_set(choosing->problem, PROBLEM_BAD_PARAMETER, list->key,
                           "The request has more than %d names with wildcards. Give fewer, or exact names.",
                           MAX_WILDCARD_NAMES);
    if (choose_name(choosing, list, pattern))
        list->matched++;
    else if (!list->absent++)
        text_copy(list->first_absent, sizeof list->first_absent, pattern);
    return true;
}

/* A lone text is one name if there is such a name, and otherwise names with commas between them. */
static bool count_names(Choosing *choosing, NameList *list, const json_t *names)
{
    bool ok = true;
    for (size_t i = 0; ok && i < json_array_size(names); i++)
        ok = count_name(choosing, list, json_string_value(json_array_get(names, i)));
    if (json_is_array(names) || (list->matched = choose_name(choosing, list, json_string_value(names))))
        return ok;
    char text[MAX_NAME_BYTES + 1], *rest = text;
    text_copy(text, sizeof text, json_string_value(names));
    for (char *name; ok && (name = strsep(&rest, ","));)
        ok = count_name(choosing, list, name + strspn(name, " "));
    return ok;
}

/* An object may be hidden for some frames, so only a list of which nothing is there is refused. */
static bool judge_absent(const Choosing *choosing, const NameList *list, const Matte *first)
{
    NearestNames nearest = {0};
    char names[700] = "";
    if (list->matched || choosing->allows_absent) {
        if (list->absent)
            report_warn(choosing->report, "%s has %d names that match nothing in this frame, such as '%.120s'.",
                        list->key, list->absent, list->first_absent);
        return true;
    }
    for (const Matte *matte = first; matte < choosing->frame->mattes + choosing->frame->matte_count; matte++)
        if (matte->kind == list->kind)
            names_find_nearest(&nearest, list->first_absent, &matte->manifest);
    for (int i = 0; i < NEAREST_NAMES && nearest.names[i]; i++)
        text_append(names, sizeof names, "%s'%.200s'", i ? ", " : "The nearest names are ", nearest.names[i]);
    if (*names)
        text_append(names, sizeof names, ". POST /v1/inspect lists them all. ");
    if (first->manifest.fault)
        text_append(names, sizeof names, "Its manifest %s, so give the exact names of things in view. ",
                    first->manifest.fault);
    return problem_set(choosing->problem, PROBLEM_BAD_PARAMETER, list->key,
                       "%s names '%.200s', which matches nothing in the Cryptomatte. %sIf it is only hidden in this "
                       "frame, set mask.allow_absent.",
                       list->key, list->first_absent, names);
}

static bool choose_list(Choosing *choosing, NameList *list, const json_t *names)
{
    static const char *const losses[] = {
        [IDS_PXR24] = "PXR24 compression", [IDS_HALF] = "saving as half floats", [IDS_DWA] = "DWA compression"};
    const Matte *first = choosing->frame->mattes, *end = first + choosing->frame->matte_count;
    while (first < end && first->kind != list->kind)
        first++;
    if (first == end)
        return problem_set(
            choosing->problem, PROBLEM_MISSING_PASS, list->key,
            "%s needs a Cryptomatte of %s, and the request has none. Turn it on in the renderer and save "
            "it in 32-bit floats, in the frame's EXR or in one sent as the 'cryptomatte' part.",
            list->key, matte_kind_name(list->kind));
    int earlier_wildcards = choosing->wildcards;
    if (!count_names(choosing, list, names))
        return false;
    if (choosing->is_ruined)
        return problem_set(choosing->problem, PROBLEM_BAD_IMAGE, list->key,
                           "The Cryptomatte's IDs were ruined by %s, so %s cannot tell its names apart. Save the "
                           "Cryptomatte in 32-bit floats, with ZIP or PIZ compression.",
                           losses[first->precision] ? losses[first->precision] : "a lossy format", list->key);
    bool has_wildcard =
        json_is_string(names) ? name_has_wildcard(json_string_value(names)) : choosing->wildcards > earlier_wildcards;
    if (has_wildcard && first->manifest.fault)
        report_warn(choosing->report,
                    "The Cryptomatte's manifest %s, so the wildcards in %s may miss things. Give exact names.",
                    first->manifest.fault, list->key);
    return judge_absent(choosing, list, first);
}

static bool choose_numbers(Choosing *choosing, NameList *list, const json_t *ids)
{
    int index = choosing->frame->matte_count - 1;
    if (index < 0 || choosing->frame->mattes[index].kind != MATTE_IDS)
        return problem_set(choosing->problem, PROBLEM_MISSING_PASS, list->key,
                           "%s needs the ids pass, and the request has none. Send the numbers as the 'ids' part, or "
                           "name their channel with channels.ids.",
                           list->key);
    for (size_t i = 0; i < (json_is_array(ids) ? json_array_size(ids) : 1); i++) {
        uint32_t id = (uint32_t)json_number_value(json_is_array(ids) ? json_array_get(ids, i) : ids);
        add_choice(&choosing->choices->trees[index], id + 1, list->look);
        if (is_in_view(choosing, index, id + 1))
            list->matched++;
        else if (!list->absent++)
            snprintf(list->first_absent, sizeof list->first_absent, "%u", id);
    }
    if (list->matched || choosing->allows_absent)
        return judge_absent(choosing, list, NULL);
    return problem_set(choosing->problem, PROBLEM_BAD_PARAMETER, list->key,
                       "%s names %s, which no pixel of the ids pass has. output=objects lists those that are there. If "
                       "it is only hidden in this frame, set mask.allow_absent.",
                       list->key, list->first_absent);
}

static bool choose(Choosing *choosing, const Naming *naming, const char *label, int look)
{
    const json_t *const lists[] = {naming->objects, naming->materials, naming->ids};
    for (MatteKind kind = MATTE_OBJECTS; kind <= MATTE_IDS; kind++) {
        NameList list = {.kind = kind, .look = look};
        snprintf(list.key, sizeof list.key, "%s%s.%s", look ? "materials." : "mask", label, matte_kind_name(kind));
        if (lists[kind] && !(kind == MATTE_IDS ? choose_numbers : choose_list)(choosing, &list, lists[kind]))
            return false;
    }
    return true;
}

bool choices_make(Choices *choices, const GBuffer *frame, const Params *params, Report *report, Problem *problem)
{
    *choices = (Choices){0};
    Choosing choosing = {.frame = frame,
                         .choices = choices,
                         .allows_absent = params->allow_absent,
                         .report = report,
                         .problem = problem};
    bool ok = choose(&choosing, &params->mask, "", 0);
    for (int i = 0; ok && i < params->look_count; i++)
        ok = choose(&choosing, &params->looks[i].naming, params->looks[i].label, i + 1);
    for (int index = 0; index < frame->matte_count; index++)
        tdestroy(choosing.in_view[index], free);
    return ok;
}

int choices_look_of(const Choices *choices, int matte, uint32_t id)
{
    const Choice *choice = id ? find_choice(&choices->trees[matte], id) : NULL;
    return choice ? choice->look : NOT_CHOSEN;
}

void choices_free(Choices *choices)
{
    for (int index = 0; index < MAX_MATTES; index++)
        tdestroy(choices->trees[index], free);
}

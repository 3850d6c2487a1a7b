#include "gbuffer/select/selection.h"

#include "base/text.h"
#include "gbuffer/select/names.h"

#include <search.h>
#include <string.h>

/* A chosen ID. */
typedef struct {
    uint32_t id;
    int look;
} Choice;

typedef struct {
    Cryptomattes *mattes;
    const Sources *sources;
    Problem *problem;
    void *chosen[MAX_CRYPTO_LAYERS];  /* for each matte, a search tree of Choices */
    void *in_view[MAX_CRYPTO_LAYERS]; /* the same of all IDs that its pixels hold, where it has no manifest */
    RankPair *pairs;
    int wildcards;
} Choosing;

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

static bool read_ranks(const Choosing *choosing, int matte, int layer)
{
    return cryptomatte_read_ranks(choosing->mattes->image, &choosing->mattes->items[matte], layer,
                                  choosing->sources->framing.data, choosing->pairs, choosing->problem);
}

/* Learns what names a matte can answer to: those of its manifest, or without one those whose hashes it holds. */
static bool open_matte(Choosing *choosing, int index)
{
    Cryptomatte *matte = &choosing->mattes->items[index];
    if (!cryptomatte_read_manifest(matte, choosing->mattes->image->label, choosing->problem))
        return false;
    if (matte->manifest || choosing->in_view[index])
        return true;
    add_choice(&choosing->in_view[index], 0, 0);
    for (int layer = 0; layer < matte->layer_count; layer++) {
        if (!read_ranks(choosing, index, layer))
            return false;
        const RankPair *pairs = choosing->pairs;
        for (size_t i = 0; i < window_pixels(choosing->sources->framing.data); i++)
            for (int rank = 0; rank < 2; rank++)
                if (!i || pairs[i].rank[rank].id != pairs[i - 1].rank[rank].id)
                    add_choice(&choosing->in_view[index], pairs[i].rank[rank].id, 0);
    }
    return true;
}

static bool choose_in_matte(Choosing *choosing, int index, const char *pattern, int look)
{
    json_t *manifest = choosing->mattes->items[index].manifest, *entry;
    char exact[MAX_NAME_BYTES + 1];
    const char *name;
    uint32_t id;
    bool found = false;
    if (!name_take_literal(pattern, exact)) {
        id = cryptomatte_hash(exact);
        found = manifest ? cryptomatte_listed_id(json_object_get(manifest, exact), &id)
                         : find_choice(&choosing->in_view[index], id) != NULL;
        if (found)
            add_choice(&choosing->chosen[index], id, look);
        return found;
    }
    json_object_foreach (manifest, name, entry)
        if (name_matches(pattern, name) && cryptomatte_listed_id(entry, &id)) {
            add_choice(&choosing->chosen[index], id, look);
            found = true;
        }
    return found;
}

/* One parameter's names. */
typedef struct {
    char key[MAX_LABEL + 32];
    bool of_materials;
    int look;
} NameList;

static bool refuse_name(const Choosing *choosing, const NameList *list, const char *pattern)
{
    NearestNames nearest = {0};
    char names[700] = "";
    for (const Cryptomatte *matte = choosing->mattes->items; matte < choosing->mattes->items + choosing->mattes->count;
         matte++)
        if (matte->of_materials == list->of_materials)
            names_find_nearest(&nearest, pattern, matte->manifest);
    for (int i = 0; i < NEAREST_NAMES && nearest.names[i]; i++)
        text_append(names, sizeof names, "%s'%.200s'", i ? ", " : "", nearest.names[i]);
    return problem_set(choosing->problem, PROBLEM_BAD_PARAMETER, list->key,
                       "%s names '%.200s', which matches nothing in the Cryptomatte. %s%s%s", list->key, pattern,
                       *names ? "The nearest names are " : "", names,
                       *names ? ". POST /v1/inspect lists them all."
                              : "Its header has no manifest, so give the exact names of things in view, or render with "
                                "the manifest embedded.");
}

static bool choose_name(Choosing *choosing, const NameList *list, const char *pattern)
{
    for (int index = 0; index < choosing->mattes->count; index++)
        if (choosing->mattes->items[index].of_materials == list->of_materials &&
            choose_in_matte(choosing, index, pattern, list->look))
            return true;
    return false;
}

static bool require_name(Choosing *choosing, const NameList *list, const char *pattern)
{
    choosing->wildcards += name_has_wildcard(pattern);
    if (choosing->wildcards > MAX_WILDCARD_NAMES)
        return problem_set(choosing->problem, PROBLEM_BAD_PARAMETER, list->key,
                           "The request has more than %d names with wildcards. Give fewer, or exact names.",
                           MAX_WILDCARD_NAMES);
    return choose_name(choosing, list, pattern) || refuse_name(choosing, list, pattern);
}

static bool open_mattes(Choosing *choosing, const NameList *list)
{
    int count = 0;
    for (int index = 0; index < choosing->mattes->count; index++)
        if (choosing->mattes->items[index].of_materials == list->of_materials && ++count &&
            !open_matte(choosing, index))
            return false;
    return count ||
           problem_set(choosing->problem, PROBLEM_MISSING_PASS, list->key,
                       "%s needs a Cryptomatte of %s, and the request has none. Turn it on in the renderer and save it "
                       "in 32-bit floats, in the frame's EXR or in one sent as the 'cryptomatte' part.",
                       list->key, list->of_materials ? "materials" : "objects");
}

/* A lone text is one name if there is such a name, and otherwise names with commas between them. */
static bool choose_list(Choosing *choosing, const NameList *list, const json_t *names)
{
    bool ok = open_mattes(choosing, list);
    for (size_t i = 0; ok && i < json_array_size(names); i++)
        ok = require_name(choosing, list, json_string_value(json_array_get(names, i)));
    if (!ok || json_is_array(names) || choose_name(choosing, list, json_string_value(names)))
        return ok;
    char text[MAX_NAME_BYTES + 1], *rest = text;
    text_copy(text, sizeof text, json_string_value(names));
    for (char *name; ok && (name = strsep(&rest, ","));)
        ok = require_name(choosing, list, name + strspn(name, " "));
    return ok;
}

static bool choose(Choosing *choosing, const Selection *selection, const char *label, int look)
{
    for (int of_materials = 0; of_materials < 2; of_materials++) {
        const json_t *names = of_materials ? selection->materials : selection->objects;
        NameList list = {.of_materials = of_materials, .look = look};
        snprintf(list.key, sizeof list.key, "%s%s.%s", look ? "materials." : "mask", label,
                 of_materials ? "materials" : "objects");
        if (names && !choose_list(choosing, &list, names))
            return false;
    }
    return true;
}

/* One matte's coverage so far, and the look of the chosen ID that covers most. Ranks come in falling order. */
typedef struct {
    float *coverage, *looks;
} Tally;

/* Returns whether a further layer may hold more. */
static bool add_ranks(const Choosing *choosing, int index, Tally *tally)
{
    bool more = false;
    for (int rank = 0; rank < 2; rank++) {
        const Choice *choice = NULL;
        uint32_t known = 0;
        for (size_t i = 0; i < window_pixels(choosing->sources->framing.data); i++) {
            const RankPair *pair = &choosing->pairs[i];
            if (!pair->rank[rank].coverage)
                continue;
            more |= rank;
            if (pair->rank[rank].id != known)
                choice = find_choice(&choosing->chosen[index], known = pair->rank[rank].id);
            if (choice && tally->looks && !tally->coverage[i])
                tally->looks[i] = fmaxf(tally->looks[i], (float)choice->look);
            tally->coverage[i] += choice ? pair->rank[rank].coverage : 0;
        }
    }
    return more;
}

/* The sum of a renderer's weights misses 1 by about this much. */
#define WHOLE_COVERAGE 0.9999F

/* Mattes of objects and of materials cover the same pixels, so the larger coverage counts. */
static bool add_matte(Choosing *choosing, int index, Selected *selected)
{
    Pool *pool = choosing->sources->pool;
    size_t pixels = window_pixels(choosing->sources->framing.data);
    Tally tally = {pool_take_zeroed(pool, pixels * sizeof(float)), selected->looks};
    for (int layer = 0, more = true; more && layer < choosing->mattes->items[index].layer_count; layer++) {
        if (!read_ranks(choosing, index, layer))
            return false;
        more = add_ranks(choosing, index, &tally);
        if (!index && !layer) {
            selected->ranks = choosing->pairs;
            choosing->pairs = pool_take(pool, pixels * sizeof(RankPair));
        }
    }
    for (size_t i = 0; i < pixels; i++)
        selected->coverage[i] = tally.coverage[i] > WHOLE_COVERAGE          ? 1
                                : tally.coverage[i] > selected->coverage[i] ? tally.coverage[i]
                                                                            : selected->coverage[i];
    pool_give_back(pool, tally.coverage);
    return true;
}

bool selection_read(Selected *selected, Cryptomattes *mattes, const Sources *sources, const Params *params,
                    Problem *problem)
{
    *selected = (Selected){0};
    if (!params_name_objects(params))
        return true;
    size_t pixels = window_pixels(sources->framing.data);
    Choosing choosing = {mattes, sources, problem, .pairs = pool_take(sources->pool, pixels * sizeof(RankPair))};
    bool ok = choose(&choosing, &params->mask, "", 0);
    for (int i = 0; ok && i < params->look_count; i++)
        ok = choose(&choosing, &params->looks[i].selection, params->looks[i].label, i + 1);
    selected->coverage = pool_take_zeroed(sources->pool, pixels * sizeof(float));
    selected->looks = params->look_count ? pool_take_zeroed(sources->pool, pixels * sizeof(float)) : NULL;
    for (int index = 0; index < mattes->count; index++) {
        ok = ok && (!choosing.chosen[index] || add_matte(&choosing, index, selected));
        tdestroy(choosing.chosen[index], free);
        tdestroy(choosing.in_view[index], free);
    }
    pool_give_back(sources->pool, choosing.pairs);
    return ok;
}

/* The ID that covers most of the probed pixel, or 0. */
static uint32_t probed_id(Cryptomattes *mattes, const Cryptomatte *matte, const Params *params)
{
    RankPair pair;
    Problem unused;
    return param_is_given(params->probe_x) &&
                   cryptomatte_read_ranks(mattes->image, matte, 0,
                                          (Window){(int)params->probe_x, (int)params->probe_y, 1, 1}, &pair, &unused)
               ? pair.rank[0].id
               : 0;
}

void selection_describe(Cryptomattes *mattes, const Params *params, Report *report)
{

    for (Cryptomatte *matte = mattes->items; matte < mattes->items + mattes->count; matte++) {
        Problem problem;
        if (!cryptomatte_read_manifest(matte, mattes->image->label, &problem))
            report_warn(report, "%s", problem.detail);
        json_t *names = json_array(), *entry;
        const char *name, *probed = NULL;
        uint32_t wanted = probed_id(mattes, matte, params), id;
        json_object_foreach (matte->manifest, name, entry) {
            json_array_append_new(names, json_string(name));
            probed = wanted && cryptomatte_listed_id(entry, &id) && id == wanted ? name : probed;
        }
        json_array_append_new(report->cryptomatte,
                              json_pack("{s:o, s:s, s:o, s:s*}", "layer", text_to_json(matte->header->name), "kind",
                                        matte->of_materials ? "materials" : "objects", "names", names, "probed",
                                        probed));
    }
}

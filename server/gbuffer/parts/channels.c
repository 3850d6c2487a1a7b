#include "gbuffer/parts/channels.h"

#include "base/text.h"

#include <limits.h>
#include <string.h>
#include <strings.h>

enum { ALPHA = 3, NO_MATCH = INT_MAX };

/* Channels that belong together: "View.Normal" with X, Y and Z, or "View.Z" alone. */
typedef struct {
    char path[MAX_CHANNEL_NAME];
    int slots[4]; /* -1 where absent */
    int part;
} Layer;

int channels_component(const char *name)
{
    static const char *const names[] = {"r", "g", "b", "a", "x", "y", "z", "w", "red", "green", "blue", "alpha"};
    for (int i = 0; i < COUNT_OF(names); i++)
        if (!strcasecmp(name, names[i]))
            return i % 4;
    return -1;
}

static const char *last_word(const char *path)
{
    const char *dot = strrchr(path, '.');
    return dot ? dot + 1 : path;
}

static void drop_last_word(char *path)
{
    char *dot = strrchr(path, '.');
    *(dot ? dot : path) = '\0';
}

static bool has_sibling(const Image *image, const char *name, const char *sibling)
{
    char wanted[MAX_CHANNEL_NAME + 8];
    snprintf(wanted, sizeof wanted, "%.*s%s", (int)(last_word(name) - name), name, sibling);
    for (int i = 0; i < image->channel_count; i++)
        if (!strcasecmp(image->channels[i].name, wanted))
            return true;
    return false;
}

/* Z is a component beside X, and otherwise depth: its own layer, unless it is all that its layer holds. */
static int place_channel(const Image *image, const char *name, char *path)
{
    const char *word = last_word(name);
    bool among_colors = has_sibling(image, name, "R") || has_sibling(image, name, "red");
    bool lone_axis = strlen(word) == 1 && strchr("YyZz", *word) && !has_sibling(image, name, "X");
    int slot = channels_component(word);
    text_copy(path, MAX_CHANNEL_NAME, name);
    if (lone_axis && (among_colors || (word == name && slot == 2)))
        return 0;
    if (slot >= 0 || (word != name && (!strcasecmp(word, "V") || !strcasecmp(word, "T"))))
        drop_last_word(path);
    return lone_axis || slot < 0 ? 0 : slot;
}

static int list_layers(const Image *image, Layer *layers)
{
    int count = 0;
    for (int i = 0; i < image->channel_count; i++) {
        Layer layer = {.slots = {-1, -1, -1, -1}, .part = image->channels[i].part};
        int slot = place_channel(image, image->channels[i].name, layer.path), at = 0;
        while (at < count && (strcmp(layers[at].path, layer.path) != 0 || layers[at].slots[slot] >= 0))
            at++;
        if (at == count)
            layers[count++] = layer;
        layers[at].slots[slot] = i;
    }
    return count;
}

/* How well a layer's name means this pass, 0 being best, and what stands before that name. */
static int rank_layer(const Layer *layer, PassId pass, char *view_layer)
{
    text_copy(view_layer, MAX_CHANNEL_NAME, layer->path);
    /* Nuke ends a part's name with its view. */
    size_t length = strlen(view_layer);
    if (length > 5 && (!strcmp(view_layer + length - 5, ".main") || !strcmp(view_layer + length - 5, "_main")))
        view_layer[length - 5] = '\0';
    const char *word = last_word(view_layer);
    int rank = pass_alias_rank(pass, word, strlen(word));
    drop_last_word(view_layer);
    /* "depth.depth" and "depth.main.Z" are in no view layer. */
    if (rank != NO_MATCH && *view_layer && pass_alias_rank(pass, view_layer, strcspn(view_layer, ".")) != NO_MATCH)
        *view_layer = '\0';
    return rank;
}

/* False if the layer lacks components that the pass needs. */
static bool choose_slots(const Layer *layer, PassId pass, ChannelChoice *choice)
{
    const int *slots = layer->slots;
    int present = 0, leading = 0;
    while (leading < ALPHA && slots[leading] >= 0)
        leading++;
    for (int slot = 0; slot < 4; slot++)
        if (slots[slot] >= 0)
            choice->channels[present++] = slots[slot];
    switch (pass_table[pass].kind) {
    case PASS_KIND_SCALAR:
        choice->count = 1;
        return true;
    case PASS_KIND_VECTOR:
        /* Two channels can be an octahedral normal. */
        choice->count = present > 3 ? 3 : present;
        return leading == 3 || (pass != PASS_POSITION && present == 2);
    case PASS_KIND_COLOR:
        choice->count = present;
        return leading == 3 || (leading == 1 && slots[2] < 0);
    }
    return false;
}

void channels_list(const Image *image, char *buffer, size_t size)
{
    buffer[0] = '\0';
    int listed = 0;
    while (listed < image->channel_count && strlen(buffer) + MAX_CHANNEL_NAME + 32 < size)
        text_list_add(buffer, size, image->channels[listed++].name);
    if (listed < image->channel_count)
        text_append(buffer, size, " and %d more", image->channel_count - listed);
}

/* Whether `name` is `whole`, or what follows one of its dots, in any case. */
static bool is_ending(const char *whole, const char *name)
{
    size_t skipped = strlen(whole) - strlen(name);
    return strlen(name) <= strlen(whole) && !strcasecmp(whole + skipped, name) &&
           (!skipped || whole[skipped - 1] == '.');
}

/* How well a typed name fits: exactly, but for case, in the wanted view layer, or in any. Lower is better. */
static int fit_of(const char *whole, const char *name, const ChannelQuery *query)
{
    const char *preferred = *query->view_layer || !query->preferred_layer ? query->view_layer : query->preferred_layer;
    bool in_preferred =
        *preferred && !strncasecmp(whole, preferred, strlen(preferred)) && whole[strlen(preferred)] == '.';
    return !strcmp(whole, name)       ? 0
           : !strcasecmp(whole, name) ? 1
           : !is_ending(whole, name)  ? NO_MATCH
           : in_preferred             ? 2
                                      : 3;
}

/* The best of some names. */
typedef struct {
    int index, fit;
    const char *rival; /* one that fits as well only by its ending */
} Match;

static void consider(Match *match, int index, const char *whole, int fit)
{
    if (fit < match->fit)
        *match = (Match){index, fit, NULL};
    else if (fit == match->fit && fit > 1 && fit != NO_MATCH)
        match->rival = whole;
}

static Match channel_by_name(const Image *image, const char *name, const ChannelQuery *query)
{
    Match match = {-1, NO_MATCH, NULL};
    for (int i = 0; i < image->channel_count; i++)
        consider(&match, i, image->channels[i].name, fit_of(image->channels[i].name, name, query));
    return match;
}

static bool refuse_rivals(const char *key, const char *first, const char *second, Problem *problem)
{
    return problem_set(problem, PROBLEM_AMBIGUOUS_PASS, key,
                       "%s could mean '%s' or '%s'. Give the whole name, or name a view layer with channels.layer.",
                       key, first, second);
}

static bool find_named(const Image *image, const Layer *layers, int layer_count, const ChannelQuery *query,
                       ChannelChoice *choice, Problem *problem)
{
    char key[64], names[MAX_CHANNEL_LIST], *rest = NULL, found[1500];
    snprintf(key, sizeof key, "channels.%s", pass_table[query->pass].name);
    Match layer = {-1, NO_MATCH, NULL};
    for (int i = 0; i < layer_count; i++)
        if (choose_slots(&layers[i], query->pass, choice))
            consider(&layer, i, layers[i].path, fit_of(layers[i].path, query->named, query));
    if (layer.index >= 0 && (layer.fit <= 1 || layer.fit <= channel_by_name(image, query->named, query).fit)) {
        rank_layer(&layers[layer.index], query->pass, choice->view_layer);
        return layer.rival ? refuse_rivals(key, layers[layer.index].path, layer.rival, problem)
                           : choose_slots(&layers[layer.index], query->pass, choice);
    }
    *choice = (ChannelChoice){0};
    text_copy(names, sizeof names, query->named);
    for (char *name = strtok_r(names, ",", &rest); name; name = strtok_r(NULL, ",", &rest), choice->count++) {
        Match match = channel_by_name(image, name + strspn(name, " "), query);
        int channel = match.index;
        if (match.rival)
            return refuse_rivals(key, image->channels[channel].name, match.rival, problem);
        if (channel < 0) {
            channels_list(image, found, sizeof found);
            return problem_set(problem, PROBLEM_MISSING_PASS, key,
                               "%s names '%s', which '%s' does not have. Its channels are: %s.", key, name,
                               image->label, found);
        }
        choice->channels[choice->count % 4] = channel;
    }
    PassKind kind = pass_table[query->pass].kind;
    int fewest = kind != PASS_KIND_VECTOR       ? 1
                 : query->pass == PASS_POSITION ? 3
                                                : 2,
        most = kind == PASS_KIND_SCALAR   ? 1
               : kind == PASS_KIND_VECTOR ? 3
                                          : 4;
    if (choice->count < fewest || choice->count > most)
        return problem_set(problem, PROBLEM_BAD_PARAMETER, key, "%s names %d channels. Name from %d to %d.", key,
                           choice->count, fewest, most);
    Layer first;
    place_channel(image, image->channels[choice->channels[0]].name, first.path);
    rank_layer(&first, query->pass, choice->view_layer);
    return true;
}

/* Lower is better. Layers of the geometry's view layer come first, then those in none. */
static int score_layer(const Image *image, const Layer *layer, const ChannelQuery *query, ChannelChoice *choice)
{
    enum { OTHER_LAYER = 100, UNKNOWN_NAME = 1000 };
    int rank = rank_layer(layer, query->pass, choice->view_layer);
    if (!choose_slots(layer, query->pass, choice))
        return NO_MATCH;
    if (*query->view_layer && *choice->view_layer && strcasecmp(choice->view_layer, query->view_layer) != 0)
        return NO_MATCH;
    if (rank == NO_MATCH && !query->whole_file)
        return NO_MATCH;
    if (rank == NO_MATCH) {
        bool lacks_color = pass_table[query->pass].kind == PASS_KIND_COLOR && choice->count < 3;
        bool only_alpha = channels_component(last_word(image->channels[choice->channels[0]].name)) == ALPHA;
        return UNKNOWN_NAME + (*layer->path != '\0') + 2 * lacks_color + 4 * only_alpha;
    }
    const char *preferred = *query->view_layer ? query->view_layer : query->preferred_layer;
    if (preferred && !strcasecmp(choice->view_layer, preferred))
        return rank;
    if (!*choice->view_layer)
        return rank + OTHER_LAYER;
    /* A material pass of some other view layer is not this frame's. */
    return query->pass > PASS_NORMAL && !query->whole_file ? NO_MATCH : rank + 2 * OTHER_LAYER;
}

bool channels_find(const Image *image, const ChannelQuery *query, ChannelChoice *choice, Problem *problem)
{
    Layer *layers = pool_take(image->pool, image->channel_count * sizeof *layers);
    int count = list_layers(image, layers), best = NO_MATCH, ties = 0;
    *choice = (ChannelChoice){0};
    if (*query->named)
        return find_named(image, layers, count, query, choice, problem);
    char tied[1500] = "";
    for (int i = 0; i < count; i++) {
        ChannelChoice candidate = {0};
        int score = score_layer(image, &layers[i], query, &candidate);
        if (score < best) {
            best = score;
            *choice = candidate;
            ties = 0;
            tied[0] = '\0';
        }
        if (score == best && score != NO_MATCH) {
            text_list_add(tied, sizeof tied, layers[i].path);
            ties++;
        }
    }
    if (ties <= 1)
        return true;
    const char *pass = pass_table[query->pass].name;
    char key[64];
    snprintf(key, sizeof key, "channels.%s", pass);
    return problem_set(
        problem, PROBLEM_AMBIGUOUS_PASS, key,
        "Several layers of '%s' could be the %s pass: %s. Name one with %s, or name a view layer with channels.layer.",
        image->label, pass, tied, key);
}

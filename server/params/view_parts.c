#include "params/view_parts.h"

#include "base/text.h"
#include "params/table.h"

#include <string.h>

bool view_part_parse(const char *name, char label[MAX_LABEL + 1], int *pass)
{
    char dotted[128] = "";
    text_append(dotted, sizeof dotted, "%s.", name);
    /* Labels become keys of the stats, so they must be UTF-8. */
    json_t *text = json_string(name);
    json_decref(text);
    if (!text)
        return false;
    const char *rest = param_after_label(name, "view", label);
    *pass = rest ? pass_by_name(rest) : -1;
    return rest ? *pass >= 0 && *pass <= PASS_NORMAL : param_after_label(dotted, "view", label) != NULL;
}

static bool has_view(const ViewLabels *views, const char *label)
{
    for (int i = 0; i < views->count; i++)
        if (!strcmp(views->labels[i], label))
            return true;
    return false;
}

static int by_label(const void *a, const void *b)
{
    return strcmp(a, b);
}

bool view_parts_list(json_t *parts, ViewLabels *views, Problem *problem)
{
    const char *name;
    json_t *place;
    views->count = 0;
    json_object_foreach (parts, name, place) {
        char label[MAX_LABEL + 1];
        int pass;
        if (!view_part_parse(name, label, &pass) || has_view(views, label))
            continue;
        if (views->count == MAX_VIEWS)
            return problem_set(problem, PROBLEM_TOO_LARGE, name,
                               "The request has more than %d views. Send fewer; output=viewpoints says where two or "
                               "three see the most.",
                               MAX_VIEWS);
        text_copy(views->labels[views->count++], MAX_LABEL + 1, label);
    }
    qsort(views->labels, views->count, sizeof *views->labels, by_label);
    return true;
}

bool view_parts_check(const ViewLabels *views, json_t *settings, Problem *problem)
{
    const char *key;
    json_t *value;
    char label[MAX_LABEL + 1];
    json_object_foreach (settings, key, value)
        if (param_after_label(key, "view", label) && !has_view(views, label))
            return problem_set(
                problem, PROBLEM_MISSING_PASS, key,
                "%s is for a view that was not sent. Send it as the part 'view.%s', or leave its parameters out.", key,
                label);
    bool ok = true;
    for (int i = 0; ok && i < views->count; i++) {
        Params params;
        json_t *own = settings_of_view(settings, views->labels[i]);
        ok = params_read_view(&params, own, views->labels[i], problem);
        json_decref(own);
    }
    return ok;
}

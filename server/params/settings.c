/* JSON documents and query strings to flat settings, and back. */
#include "base/text.h"
#include "params/table.h"

#include <iconv.h>
#include <string.h>

enum { MAX_JSON_DEPTH = 8, MAX_KEY = 256 };

static const char *wide_encoding_of(Bytes text)
{
    const uint8_t *b = text.data;
    if (text.size >= 4 && !b[2] && !b[3] && (b[0] == 0xFF || !b[1]))
        return "UTF-32LE";
    if (text.size >= 4 && !b[0] && !b[1])
        return "UTF-32BE";
    if (text.size >= 2 && ((b[0] == 0xFF && b[1] == 0xFE) || !b[1]))
        return "UTF-16LE";
    if (text.size >= 2 && ((b[0] == 0xFE && b[1] == 0xFF) || !b[0]))
        return "UTF-16BE";
    return NULL;
}

/* The caller frees the result, which is NULL if the text is not in that encoding. */
static char *to_utf8(Bytes text, const char *encoding, size_t *size)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return NULL;
    size_t room = text.size * 2, left = text.size;
    char *utf8 = malloc(room), *from = (char *)text.data, *to = utf8;
    bool converted = utf8 && iconv(converter, &from, &left, &to, &room) != (size_t)-1;
    iconv_close(converter);
    *size = (size_t)(to - utf8);
    if (converted)
        return utf8;
    free(utf8);
    return NULL;
}

static bool nests_too_deep(Bytes text)
{
    int depth = 0;
    bool quoted = false;
    for (size_t i = 0; i < text.size && depth <= MAX_JSON_DEPTH; i++) {
        uint8_t c = text.data[i];
        i += quoted && c == '\\';
        quoted ^= c == '"';
        if (!quoted)
            depth += (c == '[' || c == '{') - (c == ']' || c == '}');
    }
    return depth > MAX_JSON_DEPTH;
}

static json_t *parse_utf8(Bytes text, Problem *problem)
{
    while (bytes_start_with(text, "\xEF\xBB\xBF"))
        text = bytes_slice(text, 3, text.size - 3);
    if (nests_too_deep(text)) {
        problem_set(problem, PROBLEM_BAD_JSON, "params", "params is nested more than %d deep. No parameter needs that.",
                    MAX_JSON_DEPTH);
        return NULL;
    }
    json_error_t error;
    json_t *root =
        json_loadb((const char *)text.data, text.size, JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL, &error);
    if (!root)
        problem_set(problem, PROBLEM_BAD_JSON, "params",
                    "params has an error at line %d, column %d: %s. Send one JSON object, or leave the part out.",
                    error.line, error.column, error.text);
    return root;
}

/* Text that does not parse stays a string, for params_read to refuse with the row's own message. */
static json_t *value_from_text(const ParamRow *row, const char *text)
{
    static const char *const flags[] = {"false", "true", "0", "1", "off", "on", "no", "yes", NULL};
    double number;
    if ((row->type == PARAM_NUMBER || row->type == PARAM_INTEGER) && text_to_number(text, &number))
        return json_real(number);
    for (int i = 0; row->type == PARAM_FLAG && flags[i]; i++)
        if (!strcasecmp(flags[i], text))
            return json_boolean(i % 2);
    json_t *list = NULL;
    if (row->type == PARAM_COLOR || row->type == PARAM_MATRIX || row->type == PARAM_IDS) {
        char bracketed[16 * MAX_NAMES];
        snprintf(bracketed, sizeof bracketed, text[0] == '[' ? "%s" : "[%s]", text);
        list = json_loads(bracketed, JSON_DECODE_INT_AS_REAL, NULL);
    }
    if (row->type == PARAM_NAMES && text[0] == '[')
        list = json_loads(text, 0, NULL);
    return list ? list : text_to_json(text);
}

static bool flatten(json_t *settings, const char *prefix, json_t *object, Problem *problem)
{
    const char *name;
    json_t *value;
    json_object_foreach (object, name, value) {
        char key[MAX_KEY];
        snprintf(key, sizeof key, "%s%s%s", prefix, *prefix ? "." : "", name);
        if (param_is_group(key)) {
            if (!json_is_object(value) && !json_is_null(value))
                return problem_set(problem, PROBLEM_BAD_PARAMETER, key,
                                   "'%s' is a group of parameters. Send it as a JSON object.", key);
            if (!flatten(settings, key, value, problem))
                return false;
        } else if (!param_find(key, problem)) {
            return false;
        } else if (json_object_get(settings, key)) {
            return problem_set(problem, PROBLEM_BAD_PARAMETER, key, "'%s' is given twice. Keep one.", key);
        } else if (json_is_string(value) && param_find(key, problem)->type != PARAM_NAMES) {
            json_object_set_new(settings, key, value_from_text(param_find(key, problem), json_string_value(value)));
        } else if (!json_is_null(value)) {
            json_object_set(settings, key, value);
        }
    }
    return true;
}

bool settings_add_document(json_t *settings, Bytes document, Problem *problem)
{
    const char *encoding = wide_encoding_of(document);
    char *converted = NULL;
    if (encoding) {
        converted = to_utf8(document, encoding, &document.size);
        if (!converted)
            return problem_set(problem, PROBLEM_BAD_JSON, "params",
                               "params starts like %s but is not valid text. Save it as UTF-8.", encoding);
        document.data = (const uint8_t *)converted;
    }
    json_t *root = parse_utf8(document, problem);
    bool ok = root && (json_is_object(root) ? flatten(settings, "", root, problem)
                                            : problem_set(problem, PROBLEM_BAD_JSON, "params",
                                                          "params is a list. Send one JSON object."));
    json_decref(root);
    free(converted);
    return ok;
}

bool settings_add_text(json_t *settings, const char *key, const char *text, Problem *problem)
{
    const ParamRow *row = param_find(key, problem);
    if (row)
        json_object_set_new(settings, key, value_from_text(row, text));
    return row;
}

json_t *settings_nest(json_t *settings)
{
    json_t *root = json_object(), *value;
    const char *key;
    json_object_foreach (settings, key, value) {
        json_t *group = root;
        const char *name = key;
        for (const char *dot; (dot = strchr(name, '.')); name = dot + 1) {
            char inner[128] = "";
            text_append(inner, sizeof inner, "%.*s", (int)(dot - name), name);
            if (!json_object_get(group, inner))
                json_object_set_new(group, inner, json_object());
            group = json_object_get(group, inner);
        }
        json_object_set(group, name, value);
    }
    return root;
}

json_t *settings_of_view(json_t *settings, const char *label)
{
    json_t *own = json_object(), *value;
    const char *key;
    json_object_foreach (settings, key, value) {
        char found[MAX_LABEL + 1];
        const char *rest = param_after_label(key, "view", found);
        if (rest && !strcmp(found, label))
            json_object_set(own, rest, value);
    }
    return own;
}

bool settings_add_view_document(json_t *settings, const char *label, Bytes document, Problem *problem)
{
    json_t *own = json_object(), *value;
    const char *key;
    bool ok = settings_add_document(own, document, problem) || problem_within_view(problem, label);
    json_object_foreach (own, key, value) {
        char prefixed[MAX_KEY] = "";
        text_append(prefixed, sizeof prefixed, "view.%s.%s", label, key);
        /* The request's own `params` wins. */
        if (ok && param_is_of_views(key) && !json_object_get(settings, prefixed))
            json_object_set(settings, prefixed, value);
    }
    json_decref(own);
    return ok;
}

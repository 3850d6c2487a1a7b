/* The one description of every parameter: parsing, checks, help and the schema all read it. */
#pragma once

#include "params/params.h"

#include <stdio.h>

typedef enum {
    PARAM_NUMBER,
    PARAM_INTEGER,
    PARAM_FLAG,
    PARAM_CHOICE,
    PARAM_CHOICE_LIST,
    PARAM_COLOR,
    PARAM_MATRIX,
    PARAM_TEXT,
    PARAM_NAMES,
    PARAM_IDS
} ParamType;

typedef struct {
    const char *key; /* a * stands for a label that the user chooses; `offset` is then within a Look or a lamp */
    ParamType type;
    size_t offset;
    const char *help;
    double min, max;
    double fallback;            /* NaN for none; a choice's default is its first */
    const char *const *choices; /* ends with NULL */
    unsigned tracers;           /* a bit for each tracer that uses it; 0 for all */
} ParamRow;

extern const ParamRow param_table[];
extern const int param_count;

/* What follows "GROUP.LABEL." in a key, or NULL if the key has another form. `label` may be NULL. */
const char *param_after_label(const char *key, const char *group, char label[MAX_LABEL + 1]);

/* Whether a view has this parameter too, under view.LABEL. */
bool param_is_of_views(const char *key);

/* Whether it says only what changed surfaces are made of, or how the result is written. */
bool param_is_of_appearance(const char *key);

/* Whether keys of the table start with this, and a dot. */
bool param_is_group(const char *prefix);

/* NULL, and a problem that names the nearest key, if there is no such parameter. */
const ParamRow *param_find(const char *key, Problem *problem);

/* What the row accepts, in words: "a number from 0 to 1". */
void param_describe_values(const ParamRow *row, char *buffer, size_t size);
void param_describe_tracers(const ParamRow *row, char *buffer, size_t size);

/* The JSON Schema of one parameter, and of the whole `params` document. The caller owns them. */
json_t *param_schema(const ParamRow *row);
json_t *params_schema(void);

void params_print_help(FILE *stream);
void params_print_markdown(FILE *stream);

/* The parts view.LABEL and view.LABEL.PASS. */
#pragma once

#include "params/params.h"

typedef struct {
    char labels[MAX_VIEWS][MAX_LABEL + 1]; /* sorted, so that the order of parts does not count */
    int count;
} ViewLabels;

/* False for any other part. `pass` is -1 for a view's whole EXR. */
bool view_part_parse(const char *name, char label[MAX_LABEL + 1], int *pass);

/* The views among an object's keys, which are the names of parts. Fails if there are too many. */
bool view_parts_list(json_t *parts, ViewLabels *views, Problem *problem);

/* Every view's settings must be sound, and belong to a view that was sent. */
bool view_parts_check(const ViewLabels *views, json_t *settings, Problem *problem);

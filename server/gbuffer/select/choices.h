/* From the names in a request to the IDs that they mean. */
#pragma once

#include "gbuffer/gbuffer.h"

/* For each of a frame's mattes, the chosen IDs and their looks. */
typedef struct {
    void *trees[MAX_MATTES];
} Choices;

enum { NOT_CHOSEN = -1 };

/* `choices` must be freed even if this fails. */
bool choices_make(Choices *choices, const GBuffer *frame, const Params *params, Report *report, Problem *problem);

/* NOT_CHOSEN, 0 for an ID that is only masked, or one more than the place in Params.looks. */
int choices_look_of(const Choices *choices, int matte, uint32_t id);
void choices_free(Choices *choices);

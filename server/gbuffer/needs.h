/* Which of a frame's passes a request uses. The rest are not decoded, and would not change its result. */
#pragma once

#include "params/params.h"

/* Sets of passes, as a bit for each. */
typedef struct {
    unsigned required, wanted;
    bool object_names, material_names, ids;
    bool blur; /* is looked for */
} Needs;

Needs needs_of_request(const Params *params);
Needs needs_of_view(void);

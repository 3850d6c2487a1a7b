/* The entries of `lights`. */
#pragma once

#include "params/params.h"

/* The lamp that a key lights.LABEL.* names, which is added if it is new. NULL if there are too many. */
LampParams *lamps_find(Params *params, const char *key, Problem *problem);

/* Each lamp must have what its type needs. */
bool lamps_check(const Params *params, Problem *problem);

/* Which stored value is full white, where the file's type does not settle it. */
#pragma once

#include "gbuffer/parts/sources.h"

/* Of a colour pass that has been read. 0 where its values are linear light, and have no white. */
double white_of_color(const PassSource *source, Window window, Report *report);

/* The value that means 1 in a mask, or in a pass such as roughness. */
double white_of_share(const PassSource *source, PassId pass, Window window, Report *report);

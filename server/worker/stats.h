/* A finished render's stats. */
#pragma once

#include "render/render.h"

/* The caller owns the result. */
json_t *stats_of(const Render *render, double decode_ms, double total_ms);

/* The stats as the SSR-Stats header, short enough for proxies. */
#pragma once

#include <jansson.h>

/* `format` is jansson's flags. The caller frees the text, which is NULL if memory has run out. */
char *stats_header_of(const json_t *stats, size_t format);

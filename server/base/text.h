/* Bounded strings, and users' text made safe for JSON. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

/* These truncate, and always leave a terminated string. */
void text_copy(char *buffer, size_t size, const char *text);
void text_append(char *buffer, size_t size, const char *format, ...) __attribute__((format(printf, 3, 4)));

/* Appends `item` to a comma-separated list. */
void text_list_add(char *buffer, size_t size, const char *item);

/* A JSON string of any bytes; those that are not UTF-8 become '?'. */
json_t *text_to_json(const char *text);

/* Replaces control characters, which a terminal would obey, by '?'. */
void text_defuse(char *text);

/* A string member of an object, or "". */
const char *text_member(const json_t *object, const char *key);

/* The place of `word` in a NULL-ended list, or -1. */
int text_index(const char *const *words, const char *word);

/* Edits needed to turn one word into another, ignoring case. Only the first 63 bytes count. */
int text_distance(const char *a, const char *b);

/* Whether all of `text` is one finite number. */
bool text_to_number(const char *text, double *number);

/* Writes 2 * size digits and a terminator. */
void text_hex(char *digits, const void *bytes, size_t size);

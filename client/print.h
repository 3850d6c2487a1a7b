/* The server's answers, for people. */
#pragma once

#include <jansson.h>

/* Text from files or the server, with nothing in it that a terminal would obey. */
void print_safely(const char *format, ...) __attribute__((format(printf, 1, 2)));
void print_json_line(const json_t *document);
void print_stats(const json_t *stats);
void print_assumptions(const json_t *holder);
void print_job(const json_t *job);

double number_at(const json_t *document, const char *group, const char *key);

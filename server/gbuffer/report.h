/* What was inferred while reading a frame. */
#pragma once

#include <jansson.h>

typedef struct {
    json_t *assumed;     /* object: a topic, and a sentence on what was inferred from what */
    json_t *warnings;    /* array of sentences */
    json_t *pinned;      /* settings that would make another frame be read in the same way */
    json_t *channels;    /* object: each part's format, size and channel names */
    json_t *cryptomatte; /* array of layers with their names; only an inspection sets it, and has it filled */
} Report;

Report report_new(void);
void report_free(Report *report);
void report_assume(Report *report, const char *topic, const char *format, ...) __attribute__((format(printf, 3, 4)));
void report_warn(Report *report, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Pins a choice parameter, and returns the choice's name. */
const char *report_pin_choice(Report *report, const char *key, int value);

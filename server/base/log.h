/* One line per event on standard error. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* Call before any thread starts. */
void log_use_json(bool json);

/* Takes ownership of `fields`, an object. Values are written as JSON in both formats, so none can forge a line. */
void log_event(const char *event, json_t *fields);
void log_message(const char *event, const char *message);

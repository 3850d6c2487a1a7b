/* A job, as the daemon hands it to a worker. */
#pragma once

#include "base/bytes.h"

#include <jansson.h>

typedef struct {
    json_t *request;   /* as in message.h */
    const char *owner; /* nothing that is cached passes from one to another */
    Bytes input;
    int input_file, output;
} Job;

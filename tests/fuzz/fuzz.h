#pragma once

#include "base/bytes.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Takes the first line off `input`. The caller frees it. */
static inline char *take_line(Bytes *input)
{
    const uint8_t *end = input->size ? memchr(input->data, '\n', input->size) : NULL;
    size_t length = end ? (size_t)(end - input->data) : input->size, taken = length + (end != NULL);
    char *line = strndup((const char *)input->data, length);
    *input = bytes_slice(*input, taken, input->size - taken);
    if (!line)
        abort();
    return line;
}

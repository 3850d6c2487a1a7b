/* Borrowed bytes, and moving them through descriptors. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *data;
    size_t size;
} Bytes;

/* These resume after interruptions. On failure errno says why; an early end of file is EPIPE. */
bool bytes_write(int fd, const void *data, size_t size);
bool bytes_read(int fd, void *data, size_t size);

/* Maps the start of a file for reading. `data` is NULL on failure. */
Bytes bytes_map(int fd, size_t size);
void bytes_unmap(Bytes bytes);

/* Takes a mapping's pages out of the process. Those that are read again come back. */
void bytes_page_out(Bytes mapped);

/* The `size` bytes at `offset`, or none where they do not lie within `bytes`. */
Bytes bytes_slice(Bytes bytes, size_t offset, size_t size);
bool bytes_start_with(Bytes bytes, const char *prefix);

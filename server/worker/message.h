/* JSON messages, with up to two descriptors each, between the daemon and a worker.
 *
 *   {"do": "list"}                          -> {"devices": [...]}
 *   {"do": "open", "device", "form", ...}   -> {"lanes": N}
 *   {"do": "probe"}                         -> {"lanes": N}
 *   {"do": "job", "request"} + input, output -> {"progress": X}..., then {"stats", "outputs"}
 *
 * Any of them may be answered with {"problem": {...}}.
 *
 * A request is also what the store keeps, so its form is part of the stored format:
 *   {"kind": "render" | "job" | "inspect", "size": N, "settings": {...}, "parts": {NAME: [OFFSET, SIZE]}} */
#pragma once

#include <jansson.h>
#include <stdbool.h>

enum { WORKER_SOCKET = 3, MESSAGE_FDS = 2 };

/* Takes ownership of `message`. `fds` is NULL, or holds MESSAGE_FDS descriptors. */
bool message_send(int socket, json_t *message, const int *fds);

/* NULL at the end of the stream. `fds` may be NULL; otherwise it gets the descriptors, or -1. */
json_t *message_receive(int socket, int *fds);

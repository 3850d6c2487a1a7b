/* JSON messages, with up to two descriptors each, between the daemon and a worker.
 *
 *   {"do": "list"}                          -> {"devices": [...]}
 *   {"do": "open", "device", "form", ...}   -> {"lanes": N}
 *   {"do": "probe", "budget"}               -> {"lanes": N}
 *   {"do": "job", "request", "owner", "need", "budget", "cache"} + input, output
 *                                           -> {"progress": X}..., then {"stats", "outputs"}
 *
 * Any of them may be answered with {"problem": {...}}, and with "ends" if the worker then does. "budget" is the bytes
 * that the worker may hold, "need" the job's estimate, and "cache" how many may stay decoded. Each answer says in
 * "held" how many the worker still holds.
 *
 * A request is also what the store keeps, so its form is part of the stored format:
 *   {"kind": "render" | "job" | "inspect", "size": N, "settings": {...}, "parts": {NAME: [OFFSET, SIZE]}}
 * One that is not stored may name a kept "frame", whose file is then the input. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

enum { WORKER_SOCKET = 3, MESSAGE_FDS = 2 };

/* Takes ownership of `message`. `fds` is NULL, or holds MESSAGE_FDS descriptors. */
bool message_send(int socket, json_t *message, const int *fds);

/* NULL at the end of the stream. `fds` may be NULL; otherwise it gets the descriptors, or -1. */
json_t *message_receive(int socket, int *fds);

/* Receiving a request's body into a file, which a worker can then be handed. */
#pragma once

#include "http/exchange.h"

/* Checks the declared length and the room for it, before any byte is read. `stored` bodies go to the job's file on
 * disk; others stay in memory. */
bool body_begin(Exchange *exchange, bool stored);
bool body_append(Exchange *exchange, const char *data, size_t size);

/* Whether the client is too slow to keep, having had its idle time and a modest rate on top. */
bool body_is_overdue(const Exchange *exchange);
void body_end(Exchange *exchange);

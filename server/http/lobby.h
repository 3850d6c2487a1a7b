/* Connections that have yet to send a request's headers. libmicrohttpd closes only silent ones, so a client that drips
 * bytes could otherwise hold a connection for ever. Thread-safe. */
#pragma once

#include <microhttpd.h>
#include <pthread.h>
#include <stdbool.h>

typedef struct {
    pthread_mutex_t lock;
    struct Guest *first;
} Lobby;

/* For MHD_OPTION_NOTIFY_CONNECTION. */
void lobby_on_connection(void *lobby, struct MHD_Connection *connection, void **state,
                         enum MHD_ConnectionNotificationCode event);

/* Stops a connection's clock once its headers are in, and starts it again once the request is over. */
void lobby_set_waiting(struct MHD_Connection *connection, bool waiting);

/* Ends the connections that have waited for longer than this. */
void lobby_evict(Lobby *lobby, double seconds);

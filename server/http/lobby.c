#include "http/lobby.h"

#include "base/clock.h"
#include "http/exchange.h"

#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/socket.h>

typedef struct Guest {
    struct Guest *next;
    int socket;
    _Atomic double waiting_since; /* infinite during a request */
} Guest;

void lobby_on_connection(void *lobby, struct MHD_Connection *connection, void **state,
                         enum MHD_ConnectionNotificationCode event)
{
    Lobby *own = lobby;
    Guest *guest = *state;
    pthread_mutex_lock(&own->lock);
    if (event == MHD_CONNECTION_NOTIFY_STARTED && (guest = malloc(sizeof *guest))) {
        *guest = (Guest){own->first, connection_socket(connection), clock_seconds()};
        *state = own->first = guest;
    } else if (guest) {
        /* The socket is closed only after this, so a listed one is never another connection's. */
        Guest **link = &own->first;
        while (*link != guest)
            link = &(*link)->next;
        *link = guest->next;
        free(guest);
    }
    pthread_mutex_unlock(&own->lock);
}

void lobby_set_waiting(struct MHD_Connection *connection, bool waiting)
{
    Guest *guest = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (guest)
        guest->waiting_since = waiting ? clock_seconds() : INFINITY;
}

void lobby_evict(Lobby *lobby, double seconds)
{
    double earliest = clock_seconds() - seconds;
    pthread_mutex_lock(&lobby->lock);
    for (const Guest *guest = lobby->first; guest; guest = guest->next)
        if (guest->waiting_since < earliest)
            shutdown(guest->socket, SHUT_RDWR);
    pthread_mutex_unlock(&lobby->lock);
}

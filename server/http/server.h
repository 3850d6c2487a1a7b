/* The HTTP server: one thread for each connection, so that handlers can simply wait. */
#pragma once

#include "http/exchange.h"

typedef struct Server Server;

/* Takes the port, so that a wrong address fails before anything slow starts. */
Server *server_bind(Service *service, Problem *problem);
bool server_start(Server *server, Problem *problem);

/* Ends connections whose headers are overdue. Call it several times a second. */
void server_tick(Server *server);

/* Lets requests under way end by `deadline`, then closes everything. Accepts NULL. */
void server_stop(Server *server, double deadline);

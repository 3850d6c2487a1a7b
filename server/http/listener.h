#pragma once

#include "base/problem.h"

typedef struct {
    int fd;
    bool is_loopback;
    char address[128]; /* HOST:PORT as bound, with any port 0 resolved */
} Listener;

bool listener_open(Listener *listener, const char *host_and_port, Problem *problem);

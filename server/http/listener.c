#include "http/listener.h"

#include "base/text.h"

#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

static void describe(Listener *listener)
{
    struct sockaddr_storage bound = {0};
    socklen_t size = sizeof bound;
    char host[100] = "", port[8] = "";
    getsockname(listener->fd, (struct sockaddr *)&bound, &size);
    getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
    snprintf(listener->address, sizeof listener->address, bound.ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s", host,
             port);
    listener->is_loopback = !strncmp(host, "127.", 4) || !strcmp(host, "::1");
}

bool listener_open(Listener *listener, const char *host_and_port, Problem *problem)
{
    const char *colon = strrchr(host_and_port, ':');
    double port;
    listener->fd = -1;
    if (!colon || !text_to_number(colon + 1, &port) || port < 0 || port > 65535)
        return problem_set(problem, PROBLEM_BAD_PARAMETER, NULL,
                           "--listen must be HOST:PORT, such as 127.0.0.1:8080, not '%s'.", host_and_port);
    char host[256] = "";
    int brackets = *host_and_port == '[' && colon > host_and_port + 1, on = 1;
    text_append(host, sizeof host, "%.*s", (int)(colon - host_and_port) - 2 * brackets, host_and_port + brackets);
    struct addrinfo *found, hints = {.ai_flags = AI_PASSIVE | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    int failure = getaddrinfo(*host ? host : NULL, colon + 1, &hints, &found);
    if (failure)
        return problem_set(problem, PROBLEM_BAD_PARAMETER, NULL, "Cannot listen on %s: %s. Check --listen.",
                           host_and_port, gai_strerror(failure));
    listener->fd = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    bool ok =
        (listener->fd >= 0 && !setsockopt(listener->fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) &&
         !bind(listener->fd, found->ai_addr, found->ai_addrlen) && !listen(listener->fd, SOMAXCONN)) ||
        problem_set(problem, PROBLEM_INTERNAL, NULL, "Cannot listen on %s: %s. Choose another address with --listen.",
                    host_and_port, strerror(errno));
    freeaddrinfo(found);
    if (ok)
        describe(listener);
    return ok;
}

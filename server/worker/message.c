#include "worker/message.h"

#include "base/bytes.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { FDS_SIZE = MESSAGE_FDS * sizeof(int), LARGEST_MESSAGE = 16 << 20 };

typedef union {
    struct cmsghdr header;
    char room[CMSG_SPACE(FDS_SIZE)];
} Control;

bool message_send(int socket, json_t *message, const int *fds)
{
    char *text = json_dumps(message, JSON_COMPACT);
    json_decref(message);
    if (!text)
        return false;
    uint32_t length = (uint32_t)strlen(text);
    struct iovec prefix = {&length, sizeof length};
    struct msghdr header = {.msg_iov = &prefix, .msg_iovlen = 1};
    Control control = {.header = {.cmsg_len = CMSG_LEN(FDS_SIZE), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS}};
    if (fds) {
        memcpy(CMSG_DATA(&control.header), fds, FDS_SIZE);
        header.msg_control = &control;
        header.msg_controllen = sizeof control;
    }
    bool sent = TEMP_FAILURE_RETRY(sendmsg(socket, &header, MSG_NOSIGNAL)) == sizeof length &&
                bytes_write(socket, text, length);
    free(text);
    return sent;
}

json_t *message_receive(int socket, int *fds)
{
    uint32_t length = 0;
    Control control = {0};
    struct iovec prefix = {&length, sizeof length};
    struct msghdr header = {.msg_iov = &prefix,
                            .msg_iovlen = 1,
                            .msg_control = fds ? &control : NULL,
                            .msg_controllen = fds ? sizeof control : 0};
    bool received = TEMP_FAILURE_RETRY(recvmsg(socket, &header, MSG_WAITALL | MSG_CMSG_CLOEXEC)) == sizeof length;
    if (fds && control.header.cmsg_len == CMSG_LEN(FDS_SIZE))
        memcpy(fds, CMSG_DATA(&control.header), FDS_SIZE);
    else if (fds)
        fds[0] = fds[1] = -1;
    char *text = received && length <= LARGEST_MESSAGE ? malloc(length + 1) : NULL;
    json_t *message = text && bytes_read(socket, text, length) ? json_loadb(text, length, 0, NULL) : NULL;
    free(text);
    return message;
}

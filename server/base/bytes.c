#include "base/bytes.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

bool bytes_write(int fd, const void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = write(fd, (const char *)data + done, size - done);
        if (count < 0 && errno != EINTR)
            return false;
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

bool bytes_read(int fd, void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = read(fd, (char *)data + done, size - done);
        if (count == 0)
            errno = EPIPE;
        if (count <= 0 && errno != EINTR)
            return false;
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

Bytes bytes_map(int fd, size_t size)
{
    void *data = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
    return data == MAP_FAILED ? (Bytes){0} : (Bytes){data, size};
}

void bytes_unmap(Bytes bytes)
{
    if (bytes.data)
        munmap((void *)bytes.data, bytes.size);
}

void bytes_page_out(Bytes mapped)
{
    madvise((void *)mapped.data, mapped.size, MADV_DONTNEED);
}

Bytes bytes_slice(Bytes bytes, size_t offset, size_t size)
{
    return bytes.data && offset <= bytes.size && size <= bytes.size - offset ? (Bytes){bytes.data + offset, size}
                                                                             : (Bytes){0};
}

bool bytes_start_with(Bytes bytes, const char *prefix)
{
    return bytes.size >= strlen(prefix) && !memcmp(bytes.data, prefix, strlen(prefix));
}

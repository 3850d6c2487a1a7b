/* An entry is the SHA-256 of the rest, the signatures as JSON with a closing zero, and the binary. */
#include "render/program_cache.h"

#include "base/text.h"

#include <fcntl.h>
#include <gnutls/crypto.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DIGEST_SIZE = 32 };

ProgramEntry program_cache_entry(const char *const *key)
{
    ProgramEntry entry = {""};
    const char *folder = getenv("SSRD_PROGRAM_CACHE");
    gnutls_hash_hd_t hash;
    uint8_t digest[DIGEST_SIZE];
    char name[2 * DIGEST_SIZE + 1];
    if (!folder || !*folder || gnutls_hash_init(&hash, GNUTLS_DIG_SHA256))
        return entry;
    for (; *key; key++)
        gnutls_hash(hash, *key, strlen(*key) + 1);
    gnutls_hash_deinit(hash, digest);
    text_hex(name, digest, sizeof digest);
    text_append(entry.path, sizeof entry.path, "%s/%s", folder, name);
    return entry;
}

/* Drivers crash on damaged binaries, so nothing is handed on unchecked. */
Bytes program_cache_load(const ProgramEntry *entry, json_t **signatures)
{
    struct stat file;
    uint8_t stated[DIGEST_SIZE], found[DIGEST_SIZE];
    int fd = open(entry->path, O_RDONLY | O_CLOEXEC);
    size_t size = fd >= 0 && !fstat(fd, &file) && file.st_size > DIGEST_SIZE ? file.st_size - DIGEST_SIZE : 0;
    uint8_t *rest = size ? malloc(size) : NULL;
    bool sound = rest && bytes_read(fd, stated, sizeof stated) && bytes_read(fd, rest, size) &&
                 !gnutls_hash_fast(GNUTLS_DIG_SHA256, rest, size, found) && !memcmp(stated, found, sizeof found) &&
                 memchr(rest, 0, size);
    if (fd >= 0)
        close(fd);
    *signatures = sound ? json_loads((const char *)rest, 0, NULL) : NULL;
    if (!*signatures) {
        free(rest);
        return (Bytes){0};
    }
    size_t text = strlen((const char *)rest) + 1;
    return (Bytes){memmove(rest, rest + text, size - text), size - text};
}

/* Written beside its place and renamed, so that workers that start together never see half an entry. */
void program_cache_save(const ProgramEntry *entry, Bytes binary, const json_t *signatures)
{
    char draft[PATH_MAX] = "", *text = json_dumps(signatures, JSON_COMPACT);
    uint8_t digest[DIGEST_SIZE];
    gnutls_hash_hd_t hash;
    text_append(draft, sizeof draft, "%s.XXXXXX", entry->path);
    int fd = text && *entry->path && !gnutls_hash_init(&hash, GNUTLS_DIG_SHA256) ? 0 : -1;
    if (!fd) {
        gnutls_hash(hash, text, strlen(text) + 1);
        gnutls_hash(hash, binary.data, binary.size);
        gnutls_hash_deinit(hash, digest);
        fd = mkostemp(draft, O_CLOEXEC);
    }
    if (fd >= 0) {
        if (!bytes_write(fd, digest, sizeof digest) || !bytes_write(fd, text, strlen(text) + 1) ||
            !bytes_write(fd, binary.data, binary.size) || rename(draft, entry->path))
            unlink(draft);
        close(fd);
    }
    free(text);
}

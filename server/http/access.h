/* Who may use the server. */
#pragma once

#include "config.h"
#include "jobs/files.h"

enum { DIGEST_SIZE = OWNER_SIZE / 2 };

typedef struct {
    unsigned char (*digests)[DIGEST_SIZE]; /* SHA-256 of each token */
    int count;
    const char *allowed_hosts;
} Access;

bool access_load(Access *access, const Config *config, Problem *problem);
void access_free(Access *access);

/* Checks an Authorization header, and names the owner of the jobs that it may see. Without tokens that is "". */
bool access_check_token(const Access *access, const char *authorization, char owner[OWNER_SIZE], Problem *problem);

/* Without tokens, the only defence against web pages is that they cannot forge these headers. Each may be NULL. */
bool access_check_origin(const Access *access, const char *host, const char *origin, Problem *problem);

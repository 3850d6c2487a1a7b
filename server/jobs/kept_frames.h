/* Uploads that are kept for many renders. Each is the file frames/ID.OWNER under --data-dir, which a cluster's nodes
 * share: the body as it came, and then its media type. The file's time is that of its last use. */
#pragma once

#include "base/bytes.h"
#include "config.h"
#include "jobs/files.h"

enum { MEDIA_TYPE_SIZE = 512 };

typedef struct {
    int fd; /* the caller closes it */
    size_t size;
    char media_type[MEDIA_TYPE_SIZE];
} KeptFrame;

bool kept_frame_add(const Config *config, const char *owner, Bytes body, const char *media_type, char id[JOB_ID_SIZE],
                    Problem *problem);

/* Counts as a use. Another owner's frame is answered as one that has expired. */
bool kept_frame_open(const Config *config, const char *owner, const char *id, KeptFrame *frame, Problem *problem);
bool kept_frame_remove(const Config *config, const char *owner, const char *id, Problem *problem);

void kept_frames_expire(const Config *config);

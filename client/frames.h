/* Which frames a command line means, and their paths. */
#pragma once

#include "options.h"

#include <limits.h>
#include <sys/stat.h>

typedef struct {
    const char *gbuffer; /* may be NULL, or a pattern */
    bool is_numbered;
    long number;
} Frame;

typedef struct {
    Frame *items; /* the caller frees it */
    int count;
} Frames;

ExitCode frames_list(const Options *options, Frames *frames);

/* For commands that take one frame. */
ExitCode frames_single(const Options *options, Frame *frame);

/* Puts the frame's number in the place of #### or %04d. */
void frame_path(const Frame *frame, const char *pattern, char path[PATH_MAX]);

/* The path of the frame's main input. */
void frame_input_path(const Options *options, const Frame *frame, char path[PATH_MAX]);

/* Where an output goes, by -o. In a folder it is named after `name`. With `several`, each output gets its own path.
 * `extension` includes the dot. */
void output_path(const Options *options, const Frame *frame, const char *name, const char *output, bool several,
                 const char *extension, char path[PATH_MAX]);

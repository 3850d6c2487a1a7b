/* The daemon's flags. Each is also an SSRD_* environment variable. */
#pragma once

#include "base/problem.h"

typedef struct {
    /* Text is NULL where unset. */
    const char *listen, *data_dir, *device, *token_file, *database, *tls_cert, *tls_key, *allow_host, *log_format,
        *kernel_form, *ocio;
    int allow_anonymous, no_sandbox, self_test;
    double workers, max_upload, max_pixels, max_channels, max_parts, max_params, max_samples, max_queue,
        max_queue_bytes, max_memory, min_free_disk, max_connections, idle_timeout, job_deadline, attempts, keep_results,
        keep_frames, max_frame_bytes, max_priority, lease, grace, max_queue_per_token, max_connections_per_address;
} Config;

extern const char *const kernel_form_names[];

/* Flags win over the environment. Answers --help and --version itself, and exits. */
bool config_read(Config *config, int argc, char **argv, Problem *problem);

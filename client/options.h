/* ssrctl's command line. */
#pragma once

#include "params/passes.h"

#include <stdbool.h>

typedef enum {
    EXIT_OK,
    EXIT_JOB_FAILED,
    EXIT_USAGE,
    EXIT_LOCAL_FILE,
    EXIT_UNREACHABLE,
    EXIT_REFUSED,
    EXIT_UNAUTHORIZED
} ExitCode;

typedef struct {
    const char *url, *token, *ca_file, *command, *params, *output, *frames, *state, *key;
    const char *passes[PASS_COUNT];
    const char **operands, **settings, **views; /* each as long as argv */
    int operand_count, setting_count, view_count;
    double parallel, retries, timeout;
    bool json, skip_existing, queued, local, help, version;
} Options;

ExitCode options_read(Options *options, int argc, char **argv);
void options_free(Options *options);
void options_print_help(void);

/* Prints "ssrctl: ..." on standard error, and returns `code`. */
ExitCode complain(ExitCode code, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* This process's counters, in Prometheus's text format. Thread-safe. */
#pragma once

#include <jansson.h>

/* A dropped job was cancelled, taken over by another node, or left by its client. */
typedef enum { JOB_DONE, JOB_FAILED, JOB_RETRIED, JOB_DROPPED, JOB_ENDS } JobEnd;

extern const char *const job_end_names[JOB_ENDS];

/* `stats` may be NULL. */
void metrics_count_job(JobEnd end, const json_t *stats);
void metrics_count_reply(unsigned status);
void metrics_write(FILE *out);
void metrics_write_gauge(FILE *out, const char *name, const char *help, double value);

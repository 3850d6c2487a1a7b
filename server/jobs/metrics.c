#include "jobs/metrics.h"

#include "base/text.h"

#include <pthread.h>

enum { STATUS_CODES = 600 };

const char *const job_end_names[JOB_ENDS] = {"done", "failed", "retried", "dropped"};
static const char *const stages[] = {"queue", "decode", "prepare", "trace", "shade", "encode", "total"};
static const double bounds[] = {0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned long jobs[JOB_ENDS], replies[STATUS_CODES], timed_jobs;
static struct {
    unsigned long within[COUNT_OF(bounds)];
    double seconds;
} histograms[COUNT_OF(stages)];

void metrics_count_job(JobEnd end, const json_t *stats)
{
    pthread_mutex_lock(&lock);
    jobs[end]++;
    timed_jobs += stats != NULL;
    for (int stage = 0; stats && stage < COUNT_OF(stages); stage++) {
        double seconds = json_number_value(json_object_get(json_object_get(stats, "ms"), stages[stage])) / 1e3;
        histograms[stage].seconds += seconds;
        for (int i = 0; i < COUNT_OF(bounds); i++)
            histograms[stage].within[i] += seconds <= bounds[i];
    }
    pthread_mutex_unlock(&lock);
}

void metrics_count_reply(unsigned status)
{
    pthread_mutex_lock(&lock);
    replies[status % STATUS_CODES]++;
    pthread_mutex_unlock(&lock);
}

static void introduce(FILE *out, const char *name, const char *type, const char *help)
{
    fprintf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

void metrics_write_gauge(FILE *out, const char *name, const char *help, double value)
{
    introduce(out, name, "gauge", help);
    fprintf(out, "%s %.0f\n", name, value);
}

void metrics_write(FILE *out)
{
    pthread_mutex_lock(&lock);
    introduce(out, "ssrd_jobs_total", "counter", "Attempts at jobs on this node, by how they ended.");
    for (int end = 0; end < JOB_ENDS; end++)
        fprintf(out, "ssrd_jobs_total{outcome=\"%s\"} %lu\n", job_end_names[end], jobs[end]);
    introduce(out, "ssrd_http_requests_total", "counter", "Requests by status; 499 means that the client left.");
    for (int status = 0; status < STATUS_CODES; status++)
        if (replies[status] || status == 200)
            fprintf(out, "ssrd_http_requests_total{status=\"%d\"} %lu\n", status, replies[status]);
    introduce(out, "ssrd_stage_seconds", "histogram", "Time that finished jobs spent in each stage.");
    for (int stage = 0; stage < COUNT_OF(stages); stage++) {
        for (int i = 0; i < COUNT_OF(bounds); i++)
            fprintf(out, "ssrd_stage_seconds_bucket{stage=\"%s\",le=\"%g\"} %lu\n", stages[stage], bounds[i],
                    histograms[stage].within[i]);
        fprintf(out, "ssrd_stage_seconds_bucket{stage=\"%s\",le=\"+Inf\"} %lu\n", stages[stage], timed_jobs);
        fprintf(out, "ssrd_stage_seconds_sum{stage=\"%s\"} %.6f\n", stages[stage], histograms[stage].seconds);
        fprintf(out, "ssrd_stage_seconds_count{stage=\"%s\"} %lu\n", stages[stage], timed_jobs);
    }
    pthread_mutex_unlock(&lock);
}

#include "base/host.h"

#include <limits.h>
#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static HostLimits host;
static pthread_once_t host_known = PTHREAD_ONCE_INIT;

/* The positive number in a column of a one-line file. "max", -1 and a missing file all mean no limit. */
static double read_limit(const char *folder, const char *name, int column)
{
    char path[PATH_MAX + 64], line[128] = "", *cursor = line;
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return INFINITY;
    double value = 0;
    if (fgets(line, sizeof line, file))
        for (int i = 0; i <= column; i++)
            value = strtod(cursor, &cursor);
    fclose(file);
    return value > 0 ? value : INFINITY;
}

HostLimits host_cgroup_limits(const char *mount, const char *group)
{
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%s%s", mount, group);
    /* A missing quota over a missing period is NaN, which fmin passes over. */
    HostLimits limits = {
        fmin(INFINITY, read_limit(mount, "cpu/cpu.cfs_quota_us", 0) / read_limit(mount, "cpu/cpu.cfs_period_us", 0)),
        read_limit(mount, "memory/memory.limit_in_bytes", 0)};
    for (;;) {
        limits.cpus = fmin(limits.cpus, read_limit(folder, "cpu.max", 0) / read_limit(folder, "cpu.max", 1));
        limits.memory_bytes = fmin(limits.memory_bytes, read_limit(folder, "memory.max", 0));
        char *last = strrchr(folder + strlen(mount), '/');
        if (!last)
            return limits;
        *last = '\0';
    }
}

static void measure_host(void)
{
    char line[1024], group[1024] = "";
    FILE *groups = fopen("/proc/self/cgroup", "re");
    while (groups && fgets(line, sizeof line, groups))
        sscanf(line, "0::%1023s", group);
    if (groups)
        fclose(groups);
    host = host_cgroup_limits("/sys/fs/cgroup", group);
    cpu_set_t allowed;
    long cpus = sched_getaffinity(0, sizeof allowed, &allowed) ? sysconf(_SC_NPROCESSORS_ONLN) : CPU_COUNT(&allowed);
    host.cpus = fmax(1, fmin(ceil(host.cpus), (double)cpus));
    host.memory_bytes = fmin(host.memory_bytes, (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE));
}

int host_cpu_count(void)
{
    pthread_once(&host_known, measure_host);
    return (int)host.cpus;
}

double host_memory_bytes(void)
{
    pthread_once(&host_known, measure_host);
    return host.memory_bytes;
}

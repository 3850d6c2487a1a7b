/* What this process may use of the machine, counting a container's limits. */
#pragma once

int host_cpu_count(void);
double host_memory_bytes(void);

/* The tightest limits of `group` and its ancestors under a cgroup mount, version 1 or 2; infinite where none is set. */
typedef struct {
    double cpus, memory_bytes;
} HostLimits;

HostLimits host_cgroup_limits(const char *mount, const char *group);

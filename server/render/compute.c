#include "render/compute.h"

#include "base/clock.h"
#include "base/text.h"
#include "render/programs.h"
#include "shared.h"

#include <assert.h>
#include <math.h>
#include <string.h>
#include <sys/param.h>

/* PoCL unpacks the arguments once for each group, so a group holds many packets. */
enum { SCALAR_GROUP = 64, PACKET_GROUP = 32 };

typedef struct Buffer {
    struct Buffer *next;
    cl_mem buffer;
    void *data, *mapped; /* `data` is the memory that it works in, if that is the host's */
    size_t size;
    bool owns_data;
} Buffer;

typedef struct {
    cl_event last_launch; /* NULL if there was none */
    double *ms;
} Lap;

/* With this many laps waiting, the host waits too. That bounds the queue, and keeps progress near the truth. */
enum { MOST_LAPS = 64 };

struct Compute {
    cl_device_id device;
    cl_context context;
    cl_command_queue queue;
    char name[256];
    bool is_cpu, failed;
    KernelForm form;
    int lanes;
    Problem failure;
    Pool *pool;
    Programs programs;
    Buffer *buffers;
    cl_mem table;
    unsigned failed_jobs;
    Lap laps[MOST_LAPS];
    int lap_count;
    cl_event last_launch;
    double settled; /* when the laps were last added up */
};

static bool check(Compute *compute, cl_int status, const char *action)
{
    bool memory = status == CL_MEM_OBJECT_ALLOCATION_FAILURE || status == CL_INVALID_BUFFER_SIZE;
    if (status != CL_SUCCESS && !compute->failed)
        compute->failed = !problem_set(&compute->failure, PROBLEM_DEVICE_FAILED, NULL,
                                       "OpenCL error %d in %s on %s. %s", status, action, compute->name,
                                       memory ? "The frame is too large for the device's memory; send a smaller one."
                                              : "Check the driver with clinfo.");
    return !compute->failed;
}

static bool refuse_arguments(Compute *compute, const Kernel *kernel, const char *fault, const char *name)
{
    compute->failed = true;
    return problem_set(&compute->failure, PROBLEM_INTERNAL, NULL,
                       "The kernel %s %s the argument '%s'. This is a fault in ssrd; please report it.", kernel->name,
                       fault, name);
}

static bool bind_arguments(Compute *compute, const Kernel *kernel, const KernelArgument *arguments)
{
    enum { MOST_ARGUMENTS = 128 };
    bool bound[MOST_ARGUMENTS] = {0};
    size_t count = json_array_size(kernel->arguments), place = 0;
    assert(count <= MOST_ARGUMENTS);
    for (const KernelArgument *given = arguments; given->name; given++, place++) {
        size_t tried = 0;
        while (tried < count &&
               strcmp(json_string_value(json_array_get(kernel->arguments, place %= count)), given->name) != 0) {
            tried++;
            place++;
        }
        if (tried == count || bound[place])
            return refuse_arguments(compute, kernel, tried == count ? "does not take" : "was twice given", given->name);
        if (clSetKernelArg(kernel->handle, (cl_uint)place, given->size, given->value) != CL_SUCCESS)
            return refuse_arguments(compute, kernel, "takes another type for", given->name);
        bound[place] = true;
    }
    for (size_t i = 0; i < count; i++)
        if (!bound[i])
            return refuse_arguments(compute, kernel, "lacks", json_string_value(json_array_get(kernel->arguments, i)));
    return true;
}

void compute_launch(Compute *compute, const char *file, const char *kernel, size_t across, size_t down,
                    const KernelArgument *arguments)
{
    const Kernel *found = compute->failed ? NULL : programs_find(&compute->programs, file, kernel, &compute->failure);
    compute->failed = !found;
    if (!found || !bind_arguments(compute, found, arguments) || !across || !down)
        return;
    size_t size = MIN(found->largest_group, compute->form == FORM_SCALAR ? SCALAR_GROUP : PACKET_GROUP);
    size_t group[2] = {size, 1}, grid[2] = {roundup(across, size), down};
    if (compute->last_launch)
        clReleaseEvent(compute->last_launch);
    compute->last_launch = NULL;
    check(compute,
          clEnqueueNDRangeKernel(compute->queue, found->handle, 2, NULL, grid, group, 0, NULL, &compute->last_launch),
          kernel);
}

/* The link to a buffer of this job, or to NULL. */
static Buffer **find_buffer(Compute *compute, cl_mem buffer)
{
    Buffer **link = &compute->buffers;
    while (*link && (*link)->buffer != buffer)
        link = &(*link)->next;
    return link;
}

static cl_mem add_buffer(Compute *compute, cl_mem_flags flags, void *data, size_t size, bool owned)
{
    cl_int status = CL_SUCCESS;
    cl_mem buffer = compute->failed ? NULL : clCreateBuffer(compute->context, flags, size, data, &status);
    if (!check(compute, status, "clCreateBuffer"))
        return NULL;
    Buffer *entry = pool_take(compute->pool, sizeof *entry);
    *entry = (Buffer){compute->buffers, buffer, compute->is_cpu ? data : NULL, NULL, size, owned};
    compute->buffers = entry;
    return buffer;
}

static cl_mem wrap(Compute *compute, cl_mem_flags access, void *data, size_t size)
{
    return data ? add_buffer(compute, access | (compute->is_cpu ? CL_MEM_USE_HOST_PTR : CL_MEM_COPY_HOST_PTR), data,
                             size, false)
                : NULL;
}

cl_mem compute_share(Compute *compute, const void *data, size_t size)
{
    return wrap(compute, CL_MEM_READ_ONLY, (void *)data, size);
}

cl_mem compute_lend(Compute *compute, void *data, size_t size)
{
    return wrap(compute, CL_MEM_READ_WRITE, data, size);
}

cl_mem compute_buffer(Compute *compute, size_t size)
{
    if (compute->is_cpu)
        return add_buffer(compute, CL_MEM_READ_WRITE | CL_MEM_USE_HOST_PTR, pool_take(compute->pool, size), size, true);
    return add_buffer(compute, CL_MEM_READ_WRITE, NULL, size, false);
}

cl_mem compute_table(Compute *compute, size_t size, bool *is_new)
{
    cl_int status = CL_SUCCESS;
    *is_new = !compute->table;
    if (*is_new && !compute->failed)
        compute->table = clCreateBuffer(compute->context, CL_MEM_READ_WRITE, size, NULL, &status);
    check(compute, status, "clCreateBuffer");
    return compute->table;
}

static void release_table(Compute *compute)
{
    if (compute->table)
        clReleaseMemObject(compute->table);
    compute->table = NULL;
}

void compute_drop(Compute *compute, cl_mem buffer)
{
    Buffer **link = find_buffer(compute, buffer), *entry = *link;
    if (!entry)
        return;
    if (entry->mapped)
        clEnqueueUnmapMemObject(compute->queue, buffer, entry->mapped, 0, NULL, NULL);
    /* A driver keeps a buffer until its launches are done, but the pool would hand out its memory at once. */
    if (compute->is_cpu || entry->mapped)
        clFinish(compute->queue);
    clReleaseMemObject(buffer);
    pool_give_back(compute->pool, entry->owns_data ? entry->data : NULL);
    *link = entry->next;
    pool_give_back(compute->pool, entry);
}

void compute_shelve(Compute *compute, cl_mem buffer, Shelf *shelf)
{
    Buffer **link = find_buffer(compute, buffer), *entry = *link;
    shelf->failed_jobs = compute->failed_jobs;
    if (!entry)
        return;
    *link = entry->next;
    entry->next = shelf->buffers;
    shelf->buffers = entry;
    shelf->device_bytes += entry->data ? 0 : entry->size;
    pool_move(compute->pool, entry->data, &shelf->pool);
    pool_move(compute->pool, entry, &shelf->pool);
}

bool compute_trusts(const Compute *compute, const Shelf *shelf)
{
    return shelf->failed_jobs == compute->failed_jobs;
}

void shelf_clear(Shelf *shelf)
{
    for (const Buffer *entry = shelf->buffers; entry; entry = entry->next)
        clReleaseMemObject(entry->buffer);
    pool_release(&shelf->pool);
    *shelf = (Shelf){0};
}

const void *compute_map(Compute *compute, cl_mem buffer, size_t size)
{
    cl_int status = CL_SUCCESS;
    void *mapped = compute->failed ? NULL
                                   : clEnqueueMapBuffer(compute->queue, buffer, CL_TRUE, CL_MAP_READ, 0, size, 0, NULL,
                                                        NULL, &status);
    Buffer *entry = *find_buffer(compute, buffer);
    return check(compute, status, "clEnqueueMapBuffer") && entry ? (entry->mapped = mapped) : NULL;
}

void compute_read(Compute *compute, cl_mem buffer, void *to, size_t size)
{
    if (compute->failed ||
        !check(compute, clEnqueueReadBuffer(compute->queue, buffer, CL_TRUE, 0, size, to, 0, NULL, NULL),
               "clEnqueueReadBuffer"))
        memset(to, 0, size);
}

void compute_copy(Compute *compute, cl_mem from, cl_mem to, size_t size)
{
    if (!compute->failed)
        check(compute, clEnqueueCopyBuffer(compute->queue, from, to, 0, 0, size, 0, NULL, NULL), "clEnqueueCopyBuffer");
}

/* In seconds of the device's clock, or 0 where the driver does not tell. */
static double event_time(cl_event event, cl_profiling_info moment)
{
    cl_ulong nanoseconds = 0;
    return event && !clGetEventProfilingInfo(event, moment, sizeof nanoseconds, &nanoseconds, NULL)
               ? 1e-9 * (double)nanoseconds
               : 0;
}

/* Each lap takes the time from the end of the one before to its own end. The first takes all that is left, so the
 * laps add up to the time that passed, and nothing between launches is lost. */
static void settle_laps(Compute *compute)
{
    check(compute, clFinish(compute->queue), "clFinish");
    double left = clock_lap_ms(&compute->settled), later_end = 0, *later = NULL;
    while (compute->lap_count) {
        const Lap *lap = &compute->laps[--compute->lap_count];
        double end = event_time(lap->last_launch, CL_PROFILING_COMMAND_END),
               share = fmin(fmax((later_end - end) * 1e3, 0), left);
        if (later && end) {
            *later += share;
            left -= share;
        }
        if (end || !later) {
            later = lap->ms;
            later_end = end;
        }
        if (lap->last_launch)
            clReleaseEvent(lap->last_launch);
    }
    if (later)
        *later += left;
}

void compute_lap(Compute *compute, double *ms)
{
    compute->laps[compute->lap_count++] = (Lap){compute->last_launch, ms};
    compute->last_launch = NULL;
    if (compute->lap_count == MOST_LAPS)
        settle_laps(compute);
}

bool compute_finish(Compute *compute, Problem *problem)
{
    settle_laps(compute);
    if (compute->failed)
        *problem = compute->failure;
    return !compute->failed;
}

void compute_begin_job(Compute *compute, Pool *pool)
{
    compute->pool = pool;
    compute->failed = false;
    compute->settled = clock_seconds();
}

void compute_end_job(Compute *compute)
{
    settle_laps(compute);
    if (compute->last_launch)
        clReleaseEvent(compute->last_launch);
    compute->last_launch = NULL;
    while (compute->buffers)
        compute_drop(compute, compute->buffers->buffer);
    if (compute->failed) /* it may be half filled */
        release_table(compute);
    compute->failed_jobs += compute->failed;
    compute->pool = NULL;
}

int compute_probe(Compute *compute, Problem *problem)
{
    Pool pool = {0};
    compute_begin_job(compute, &pool);
    cl_mem answer = compute_buffer(compute, sizeof compute->lanes);
    LAUNCH(compute, CORE, "report_lanes", 1, 1, ARG(lanes, answer));
    compute_read(compute, answer, &compute->lanes, sizeof compute->lanes);
    compute_finish(compute, problem);
    compute_end_job(compute);
    pool_release(&pool);
    return compute->lanes;
}

int compute_lanes(const Compute *compute)
{
    return compute->lanes;
}

size_t compute_packets(const Compute *compute, size_t count)
{
    return howmany(count, compute->lanes);
}

size_t compute_streams(const Compute *compute, size_t packets)
{
    return compute->lanes > 1 ? howmany(packets, CPU_STREAM_PACKETS) : packets;
}

Compute *compute_open(int device_index, KernelForm form, Problem *problem)
{
    cl_device_id devices[MAX_DEVICES];
    Compute *compute = device_index < devices_list(devices) ? calloc(1, sizeof *compute) : NULL;
    if (!compute) {
        problem_set(problem, PROBLEM_DEVICE_FAILED, NULL, "OpenCL device %d is gone. Check the driver with clinfo.",
                    device_index);
        return NULL;
    }
    compute->device = devices[device_index];
    compute->is_cpu = device_is_cpu(compute->device);
    compute->form = form != FORM_AUTO ? form : compute->is_cpu ? FORM_NATIVE : FORM_SCALAR;
    clGetDeviceInfo(compute->device, CL_DEVICE_NAME, sizeof compute->name - 1, compute->name, NULL);
    cl_int status;
    compute->context = clCreateContext(NULL, 1, &compute->device, NULL, NULL, &status);
    if (check(compute, status, "clCreateContext"))
        compute->queue = clCreateCommandQueue(compute->context, compute->device, CL_QUEUE_PROFILING_ENABLE, &status);
    static const char *const forms[] = {
        [FORM_SCALAR] = "SCALAR", [FORM_PORTABLE] = "PORTABLE", [FORM_NATIVE] = "NATIVE"};
    compute->programs = (Programs){.context = compute->context, .device = compute->device};
    snprintf(compute->programs.options, sizeof compute->programs.options,
             "-cl-std=CL1.2 -cl-denorms-are-zero -cl-kernel-arg-info -w -DFORM_%s", forms[compute->form]);
    if (check(compute, status, "clCreateCommandQueue") && compute_probe(compute, problem))
        return compute;
    *problem = compute->failure;
    compute_close(compute);
    return NULL;
}

void compute_close(Compute *compute)
{
    if (!compute)
        return;
    programs_release(&compute->programs);
    release_table(compute);
    if (compute->queue)
        clReleaseCommandQueue(compute->queue);
    if (compute->context)
        clReleaseContext(compute->context);
    free(compute);
}

const char *compute_device_name(const Compute *compute)
{
    return compute->name;
}

bool compute_is_cpu(const Compute *compute)
{
    return compute->is_cpu;
}

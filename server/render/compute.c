#include "render/compute.h"

#include "base/text.h"
#include "render/source.h"

#include <string.h>
#include <sys/param.h>

enum { MAX_PROGRAMS = 16, MAX_KERNELS = 64, MAX_BUFFERS = 64, SCALAR_GROUP = 64, PACKET_GROUP = 8 };

typedef struct {
    const char *file;
    cl_program program;
} Program;

typedef struct {
    const char *file, *name;
    cl_kernel kernel;
    size_t group_size;
} Kernel;

typedef struct {
    cl_mem buffer;
    void *owned, *mapped;
} Buffer;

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
    Program programs[MAX_PROGRAMS];
    Kernel kernels[MAX_KERNELS];
    Buffer buffers[MAX_BUFFERS];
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

static cl_program build(Compute *compute, const char *file)
{
    static const char *const forms[] = {
        [FORM_SCALAR] = "SCALAR", [FORM_PORTABLE] = "PORTABLE", [FORM_NATIVE] = "NATIVE"};
    char options[128], *source = kernel_source(file);
    snprintf(options, sizeof options, "-cl-std=CL1.2 -cl-denorms-are-zero -w -DFORM_%s", forms[compute->form]);
    cl_int status = CL_INVALID_VALUE;
    cl_program program =
        source ? clCreateProgramWithSource(compute->context, 1, (const char **)&source, NULL, &status) : NULL;
    free(source);
    if (check(compute, status, file) &&
        !check(compute, clBuildProgram(program, 1, &compute->device, options, NULL, NULL), file)) {
        size_t size = 0;
        clGetProgramBuildInfo(program, compute->device, CL_PROGRAM_BUILD_LOG, 0, NULL, &size);
        char *log = calloc(size + 1, 1);
        if (log && clGetProgramBuildInfo(program, compute->device, CL_PROGRAM_BUILD_LOG, size, log, NULL) == CL_SUCCESS)
            text_append(compute->failure.detail, sizeof compute->failure.detail, " The compiler said: %s", log);
        free(log);
        clReleaseProgram(program);
        return NULL;
    }
    return program;
}

static cl_program find_program(Compute *compute, const char *file)
{
    Program *entry = compute->programs;
    while (entry < compute->programs + MAX_PROGRAMS - 1 && entry->program && strcmp(entry->file, file) != 0)
        entry++;
    if (!entry->program)
        *entry = (Program){file, build(compute, file)};
    return entry->program;
}

static const Kernel *find_kernel(Compute *compute, const char *file, const char *name)
{
    Kernel *entry = compute->kernels;
    while (entry < compute->kernels + MAX_KERNELS - 1 && entry->kernel &&
           (strcmp(entry->name, name) != 0 || strcmp(entry->file, file) != 0))
        entry++;
    cl_program program = entry->kernel ? NULL : find_program(compute, file);
    if (program) {
        cl_int status;
        size_t largest = 1;
        *entry = (Kernel){file, name, clCreateKernel(program, name, &status), 1};
        /* PoCL compiles a kernel for each group size, so there is only one. It unpacks the arguments once for each
         * group. */
        if (check(compute, status, name))
            check(compute,
                  clGetKernelWorkGroupInfo(entry->kernel, compute->device, CL_KERNEL_WORK_GROUP_SIZE, sizeof largest,
                                           &largest, NULL),
                  name);
        entry->group_size = MIN(largest, compute->form == FORM_SCALAR ? SCALAR_GROUP : PACKET_GROUP);
    }
    return compute->failed ? NULL : entry;
}

void compute_launch(Compute *compute, const char *file, const char *kernel, size_t across, size_t down,
                    const KernelArgument *arguments)
{
    const Kernel *found = compute->failed ? NULL : find_kernel(compute, file, kernel);
    for (cl_uint i = 0; found && arguments[i].value; i++)
        check(compute, clSetKernelArg(found->kernel, i, arguments[i].size, arguments[i].value), kernel);
    if (!found || compute->failed)
        return;
    size_t group[2] = {found->group_size, 1}, grid[2] = {roundup(across, found->group_size), down};
    check(compute, clEnqueueNDRangeKernel(compute->queue, found->kernel, 2, NULL, grid, group, 0, NULL, NULL), kernel);
}

static Buffer *find_buffer(Compute *compute, cl_mem buffer)
{
    Buffer *entry = compute->buffers;
    while (entry < compute->buffers + MAX_BUFFERS - 1 && entry->buffer != buffer)
        entry++;
    return entry;
}

static cl_mem add_buffer(Compute *compute, cl_mem_flags flags, void *data, size_t size, bool owned)
{
    cl_int status = CL_SUCCESS;
    cl_mem buffer = compute->failed ? NULL : clCreateBuffer(compute->context, flags, size, data, &status);
    if (check(compute, status, "clCreateBuffer"))
        *find_buffer(compute, NULL) = (Buffer){buffer, owned ? data : NULL, NULL};
    return buffer;
}

cl_mem compute_share(Compute *compute, void *data, size_t size)
{
    return data ? add_buffer(compute, CL_MEM_READ_ONLY | (compute->is_cpu ? CL_MEM_USE_HOST_PTR : CL_MEM_COPY_HOST_PTR),
                             data, size, false)
                : NULL;
}

cl_mem compute_buffer(Compute *compute, size_t size)
{
    if (compute->is_cpu)
        return add_buffer(compute, CL_MEM_READ_WRITE | CL_MEM_USE_HOST_PTR, pool_take(compute->pool, size), size, true);
    return add_buffer(compute, CL_MEM_READ_WRITE, NULL, size, false);
}

void compute_drop(Compute *compute, cl_mem buffer)
{
    if (!buffer)
        return;
    Buffer *entry = find_buffer(compute, buffer);
    if (entry->mapped)
        clEnqueueUnmapMemObject(compute->queue, buffer, entry->mapped, 0, NULL, NULL);
    clFinish(compute->queue);
    clReleaseMemObject(buffer);
    pool_give_back(compute->pool, entry->owned);
    *entry = (Buffer){0};
}

const void *compute_map(Compute *compute, cl_mem buffer, size_t size)
{
    cl_int status = CL_SUCCESS;
    void *mapped = compute->failed ? NULL
                                   : clEnqueueMapBuffer(compute->queue, buffer, CL_TRUE, CL_MAP_READ, 0, size, 0, NULL,
                                                        NULL, &status);
    return check(compute, status, "clEnqueueMapBuffer") ? (find_buffer(compute, buffer)->mapped = mapped) : NULL;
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

bool compute_finish(Compute *compute, Problem *problem)
{
    if (!check(compute, clFinish(compute->queue), "clFinish"))
        *problem = compute->failure;
    return !compute->failed;
}

void compute_begin_job(Compute *compute, Pool *pool)
{
    compute->pool = pool;
    compute->failed = false;
}

void compute_end_job(Compute *compute)
{
    for (int i = 0; i < MAX_BUFFERS; i++)
        compute_drop(compute, compute->buffers[i].buffer);
    compute->pool = NULL;
}

int compute_probe(Compute *compute, Problem *problem)
{
    Pool pool = {0};
    compute_begin_job(compute, &pool);
    cl_mem answer = compute_buffer(compute, sizeof compute->lanes);
    LAUNCH(compute, CORE, "report_lanes", 1, 1, ARG(answer));
    compute_read(compute, answer, &compute->lanes, sizeof compute->lanes);
    compute_finish(compute, problem);
    compute_end_job(compute);
    pool_release(&pool);
    return compute->lanes;
}

size_t compute_packets(const Compute *compute, size_t count)
{
    return howmany(count, compute->lanes);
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
        compute->queue = clCreateCommandQueue(compute->context, compute->device, 0, &status);
    *problem = compute->failure;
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
    for (int i = 0; i < MAX_KERNELS && compute->kernels[i].kernel; i++)
        clReleaseKernel(compute->kernels[i].kernel);
    for (int i = 0; i < MAX_PROGRAMS && compute->programs[i].program; i++)
        clReleaseProgram(compute->programs[i].program);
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

#include "render/programs.h"

#include "base/memory_watch.h"
#include "base/text.h"
#include "render/program_cache.h"
#include "render/source.h"

#include <string.h>

struct Program {
    Program *next;
    const char *file;
    cl_program handle;
    json_t *signatures; /* each kernel's argument names */
    Kernel *kernels;
};

static bool refuse(cl_int status, const char *what, Problem *problem)
{
    return problem_set(problem, PROBLEM_DEVICE_FAILED, NULL,
                       "OpenCL error %d in building %s. Check the driver with clinfo.", status, what);
}

static void add_build_log(const Programs *programs, cl_program handle, Problem *problem)
{
    size_t size = 0;
    clGetProgramBuildInfo(handle, programs->device, CL_PROGRAM_BUILD_LOG, 0, NULL, &size);
    char *log = calloc(size + 1, 1);
    if (log && clGetProgramBuildInfo(handle, programs->device, CL_PROGRAM_BUILD_LOG, size, log, NULL) == CL_SUCCESS)
        text_append(problem->detail, sizeof problem->detail, " The compiler said: %s", log);
    free(log);
}

static cl_int add_signature(cl_kernel kernel, json_t *signatures)
{
    char name[128] = "";
    cl_uint count = 0;
    json_t *arguments = json_array();
    cl_int status = clGetKernelInfo(kernel, CL_KERNEL_FUNCTION_NAME, sizeof name, name, NULL);
    json_object_set_new(signatures, name, arguments);
    status = status ? status : clGetKernelInfo(kernel, CL_KERNEL_NUM_ARGS, sizeof count, &count, NULL);
    for (cl_uint i = 0; !status && i < count; i++) {
        status = clGetKernelArgInfo(kernel, i, CL_KERNEL_ARG_NAME, sizeof name, name, NULL);
        json_array_append_new(arguments, json_string(name));
    }
    return status;
}

static cl_int read_signatures(Program *program)
{
    cl_uint count = 0;
    cl_int status = clCreateKernelsInProgram(program->handle, 0, NULL, &count);
    cl_kernel *kernels = calloc(count + 1, sizeof(cl_kernel));
    if (!status)
        status = kernels ? clCreateKernelsInProgram(program->handle, count, kernels, NULL) : CL_OUT_OF_HOST_MEMORY;
    program->signatures = json_object();
    for (cl_uint i = 0; kernels && kernels[i]; i++) {
        status = status ? status : add_signature(kernels[i], program->signatures);
        clReleaseKernel(kernels[i]);
    }
    free(kernels);
    return status;
}

static bool compile(const Programs *programs, Program *program, const char *source, Problem *problem)
{
    cl_int status;
    program->handle = clCreateProgramWithSource(programs->context, 1, &source, NULL, &status);
    status = status ? status : clBuildProgram(program->handle, 1, &programs->device, programs->options, NULL, NULL);
    status = status ? status : read_signatures(program);
    if (status && !refuse(status, program->file, problem) && program->handle)
        add_build_log(programs, program->handle, problem);
    return !status;
}

static ProgramEntry entry_for(const Programs *programs, const char *source)
{
    static const cl_device_info facts[] = {CL_DEVICE_NAME, CL_DEVICE_VERSION, CL_DRIVER_VERSION};
    char texts[COUNT_OF(facts)][256] = {""};
    for (int i = 0; i < COUNT_OF(facts); i++)
        clGetDeviceInfo(programs->device, facts[i], sizeof texts[i] - 1, texts[i], NULL);
    /* This changes the instructions that PoCL uses, but not its device's name. */
    const char *instructions = getenv("POCL_KERNELLIB_NAME");
    return program_cache_entry((const char *const[]){texts[0], texts[1], texts[2], instructions ? instructions : "",
                                                     programs->options, source, NULL});
}

static bool load(const Programs *programs, Program *program, const ProgramEntry *entry)
{
    Bytes binary = program_cache_load(entry, &program->signatures);
    cl_int status = CL_INVALID_BINARY;
    if (binary.data)
        program->handle = clCreateProgramWithBinary(programs->context, 1, &programs->device, &binary.size, &binary.data,
                                                    NULL, &status);
    free((void *)binary.data);
    if (!status && !clBuildProgram(program->handle, 1, &programs->device, programs->options, NULL, NULL))
        return true;
    if (program->handle)
        clReleaseProgram(program->handle);
    json_decref(program->signatures);
    program->handle = NULL;
    program->signatures = NULL;
    return false;
}

static void save(const Program *program, const ProgramEntry *entry)
{
    size_t size = 0;
    bool has_binary =
        *entry->path && !clGetProgramInfo(program->handle, CL_PROGRAM_BINARY_SIZES, sizeof size, &size, NULL) && size;
    uint8_t *binary = has_binary ? malloc(size) : NULL;
    if (binary && !clGetProgramInfo(program->handle, CL_PROGRAM_BINARIES, sizeof binary, &binary, NULL))
        program_cache_save(entry, (Bytes){binary, size}, program->signatures);
    free(binary);
}

static bool load_or_compile(const Programs *programs, Program *program, const char *source, Problem *problem)
{
    ProgramEntry entry = entry_for(programs, source);
    if (load(programs, program, &entry))
        return true;
    if (!compile(programs, program, source, problem))
        return false;
    save(program, &entry);
    return true;
}

static void free_program(Program *program)
{
    for (Kernel *kernel = program->kernels, *next; kernel; kernel = next) {
        next = kernel->next;
        clReleaseKernel(kernel->handle);
        free(kernel);
    }
    if (program->handle)
        clReleaseProgram(program->handle);
    json_decref(program->signatures);
    free(program);
}

static Program *find_program(Programs *programs, const char *file, Problem *problem)
{
    for (Program *known = programs->first; known; known = known->next)
        if (!strcmp(known->file, file))
            return known;
    Program *program = malloc(sizeof *program);
    if (!program) {
        refuse(CL_OUT_OF_HOST_MEMORY, file, problem);
        return NULL;
    }
    *program = (Program){.next = programs->first, .file = file};
    char *source = kernel_source(file);
    memory_watch_pause();
    bool built = source ? load_or_compile(programs, program, source, problem) : refuse(CL_INVALID_VALUE, file, problem);
    memory_watch_resume();
    free(source);
    if (built)
        return programs->first = program;
    free_program(program);
    return NULL;
}

const Kernel *programs_find(Programs *programs, const char *file, const char *name, Problem *problem)
{
    Program *program = find_program(programs, file, problem);
    if (!program)
        return NULL;
    for (const Kernel *known = program->kernels; known; known = known->next)
        if (!strcmp(known->name, name))
            return known;
    cl_int status = CL_OUT_OF_HOST_MEMORY;
    Kernel *kernel = malloc(sizeof *kernel);
    cl_kernel handle = kernel ? clCreateKernel(program->handle, name, &status) : NULL;
    if (!handle) {
        free(kernel);
        refuse(status, name, problem);
        return NULL;
    }
    *kernel = (Kernel){program->kernels, handle, 1, name, json_object_get(program->signatures, name)};
    clGetKernelWorkGroupInfo(handle, programs->device, CL_KERNEL_WORK_GROUP_SIZE, sizeof kernel->largest_group,
                             &kernel->largest_group, NULL);
    size_t required[3] = {0};
    clGetKernelWorkGroupInfo(handle, programs->device, CL_KERNEL_COMPILE_WORK_GROUP_SIZE, sizeof required, required,
                             NULL);
    if (required[0])
        kernel->largest_group = required[0];
    return program->kernels = kernel;
}

void programs_release(Programs *programs)
{
    for (Program *next; programs->first; programs->first = next) {
        next = programs->first->next;
        free_program(programs->first);
    }
}

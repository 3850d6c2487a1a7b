/* One OpenCL device: its programs, a job's buffers, and checked launches.
 *
 * The first failure is kept and turns later calls into no-ops, so callers check once, with compute_finish. */
#pragma once

#include "base/pool.h"
#include "render/devices.h"

/* How kernels carry rays; see kernels/foundations/lanes.cl. */
typedef enum { FORM_AUTO, FORM_SCALAR, FORM_PORTABLE, FORM_NATIVE } KernelForm;

typedef struct Compute Compute;

typedef struct {
    const char *name;
    const void *value;
    size_t size;
} KernelArgument;

/* The value of the kernel's argument of this name. */
#define ARG(name, lvalue) ((KernelArgument){#name, &(lvalue), sizeof(__typeof__(lvalue))})

/* Launches a kernel of a file under kernels/ over at least `across` by `down` work-items. The arguments may come in
 * any order. One that is missing, unknown or of the wrong size is a failure. */
#define LAUNCH(compute, file, kernel, across, down, ...) \
    compute_launch(compute, file, kernel, across, down, (const KernelArgument[]){__VA_ARGS__, {NULL, NULL, 0}})

#define CORE "core.cl"

Compute *compute_open(int device_index, KernelForm form, Problem *problem);
void compute_close(Compute *compute);
const char *compute_device_name(const Compute *compute);
bool compute_is_cpu(const Compute *compute);

/* Runs a trivial kernel, and returns the pixels that each work-item takes; 0 if the device fails. */
int compute_probe(Compute *compute, Problem *problem);

int compute_lanes(const Compute *compute);

/* Work-items for this many pixels or rays. */
size_t compute_packets(const Compute *compute, size_t count);

/* Work-items of a tracing kernel for this many packets. */
size_t compute_streams(const Compute *compute, size_t packets);

/* Buffers last until compute_drop or compute_end_job. A CPU device works in the pool's memory, without copies. */
void compute_begin_job(Compute *compute, Pool *pool);
void compute_end_job(Compute *compute);
cl_mem compute_share(Compute *compute, const void *data, size_t size); /* NULL for NULL */
cl_mem compute_lend(Compute *compute, void *data, size_t size);        /* kernels may change it, and so `data` too */
cl_mem compute_buffer(Compute *compute, size_t size);
void compute_drop(Compute *compute, cl_mem buffer);

/* Buffers that outlast their job. Later jobs may read them, and compute_drop leaves them alone. */
typedef struct {
    Pool pool;
    struct Buffer *buffers;
    size_t device_bytes; /* beside the pool's */
    unsigned failed_jobs;
} Shelf;

/* Takes a buffer from the job, with the memory that it shares. Accepts NULL, and one that is shelved. */
void compute_shelve(Compute *compute, cl_mem buffer, Shelf *shelf);

/* False once a job has failed, which may have left the shelf's buffers half filled. */
bool compute_trusts(const Compute *compute, const Shelf *shelf);

/* No launch that reads its buffers may be waiting. */
void shelf_clear(Shelf *shelf);

/* The one buffer that lasts as long as the device is open, for constants. Where it `is_new`, the caller fills it. */
cl_mem compute_table(Compute *compute, size_t size, bool *is_new);

/* The buffer's contents, valid until it is dropped. NULL after a failure. No kernel may use the buffer afterwards. */
const void *compute_map(Compute *compute, cl_mem buffer, size_t size);
void compute_read(Compute *compute, cl_mem buffer, void *to, size_t size);
void compute_copy(Compute *compute, cl_mem from, cl_mem to, size_t size);
void compute_launch(Compute *compute, const char *file, const char *kernel, size_t across, size_t down,
                    const KernelArgument *arguments);

/* Adds to `*ms` the time of the launches since the last lap, without waiting for them. It is added by the next
 * compute_finish, which deals the time since the one before out among the laps by the device's own clock. */
void compute_lap(Compute *compute, double *ms);

/* Waits for the device. False, with the first failure in `problem`, if anything has failed. */
bool compute_finish(Compute *compute, Problem *problem);

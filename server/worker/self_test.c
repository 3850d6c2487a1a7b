#include "worker/self_test.h"

#include <math.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* A level camera with a 90 degree lens, this far above the floor and from the wall. The wall's foot is then a sixteenth
 * of the frame's width below its centre, and each floor pixel shows its own mirror image in that line. */
#define EYE_HEIGHT 0.5
#define WALL_DISTANCE 4.0

/* A hit is right within this many pixels. Rays that start or end at the frame's border or the wall's foot may miss. */
#define TOLERANCE 1.5
#define LEAST_RIGHT 0.9

enum { NPY_HEADER = 128 };

static Bytes depth_array(int width, int height, Pool *pool)
{
    size_t size = NPY_HEADER + sizeof(float) * width * height;
    char *array = pool_take(pool, size);
    memset(array, 0, NPY_HEADER);
    memcpy(array, "\x93NUMPY\1\0\x76", 10);
    snprintf(array + 10, NPY_HEADER - 10, "{'descr': '<f4', 'fortran_order': False, 'shape': (%d, %d)}", height, width);
    float *depth = (float *)(array + NPY_HEADER);
    for (int y = 0; y < height; y++) {
        double slope = (y + 0.5 - height / 2.0) / (width / 2.0);
        for (int x = 0; x < width; x++)
            *depth++ = (float)(slope * WALL_DISTANCE > EYE_HEIGHT ? EYE_HEIGHT / slope : WALL_DISTANCE);
    }
    return (Bytes){(uint8_t *)array, size};
}

/* Negative if the picture cannot be read. */
static double share_right(Bytes exr, Window frame, const ImageLimits *limits, Pool *pool, Problem *problem)
{
    Image image;
    float *uv = pool_take_zeroed(pool, 2 * sizeof *uv * window_pixels(frame));
    bool is_read = image_open(&image, exr, "hit_uv", limits, pool, problem);
    for (int i = 0; is_read && i < image.channel_count; i++) {
        char name = *image.channels[i].name;
        if (name == 'R' || name == 'G')
            is_read = image_read(&image, &(ChannelTarget){i, uv + (name == 'G'), 2}, 1, frame, problem);
    }
    image_close(&image);
    double foot = frame.height / 2.0 + frame.width / 2.0 * EYE_HEIGHT / WALL_DISTANCE, right = 0, all = 0;
    for (int y = (int)foot + 2; is_read && y < frame.height; y++)
        for (int x = 0; x < frame.width; x++, all++) {
            const float *hit = uv + 2 * ((size_t)y * frame.width + x);
            right += hypot(hit[0] * (double)frame.width - (x + 0.5),
                           (1.0 - hit[1]) * frame.height - (2 * foot - y - 0.5)) < TOLERANCE;
        }
    return is_read ? right / fmax(all, 1) : -1;
}

static json_t *trace_room(const Pipeline *pipeline, Window frame, const char *tracer, const char *outputs,
                          Problem *problem)
{
    Pool pool = {0};
    Pipeline quiet = {pipeline->compute, {(double)window_pixels(frame), 4}, NULL, pipeline->views};
    Bytes depth = depth_array(frame.width, frame.height, &pool);
    json_t *request = json_pack("{s:s, s:{s:i, s:s, s:s, s:s, s:s*}, s:{s:[i,i], s:[i,i]}}", "kind", "job", "settings",
                                "camera.fov_x", 90, "depth.encoding", "planar", "format", "exr", "output", outputs,
                                "tracer", tracer, "parts", "depth", 0, (int)depth.size, "color", 0, (int)depth.size);
    int sink = memfd_create("self-test", MFD_CLOEXEC);
    json_t *result = pipeline_run(&quiet, request, depth, sink, problem), *report = NULL;
    Bytes written = result ? bytes_map(sink, lseek(sink, 0, SEEK_END)) : (Bytes){0};
    if (result && !written.data)
        problem_from_errno(problem, "read the self-test's picture");
    double right = written.data ? share_right(written, frame, &quiet.limits, &pool, problem) : -1;
    const json_t *ms = json_object_get(json_object_get(result, "stats"), "ms");
    if (right >= LEAST_RIGHT)
        report = json_sprintf("%.1f%% of hits right; %dx%d traced in %.1f ms, %.0f ms in all", 100 * right, frame.width,
                              frame.height, json_number_value(json_object_get(ms, "trace")),
                              json_number_value(json_object_get(ms, "total")));
    else if (right >= 0)
        problem_set(problem, PROBLEM_DEVICE_FAILED, NULL,
                    "The device gives wrong results: %.1f%% of known hits are right. Update its driver, or choose "
                    "another with --device.",
                    100 * right);
    bytes_unmap(written);
    close(sink);
    pool_release(&pool);
    json_decref(request);
    json_decref(result);
    return report;
}

bool self_test_briefly(const Pipeline *pipeline, Problem *problem)
{
    json_t *report = trace_room(pipeline, (Window){0, 0, 32, 32}, NULL, "hit_uv,reflection", problem);
    json_decref(report);
    return report;
}

json_t *self_test(const Pipeline *pipeline, const char *tracer, Problem *problem)
{
    /* The first run compiles the tracer. */
    json_t *report = NULL;
    for (int run = 0; !run || (run == 1 && report); run++) {
        json_decref(report);
        report = trace_room(pipeline, (Window){0, 0, 1920, 1080}, tracer, "hit_uv", problem);
    }
    return report ? json_pack("{s:o}", "report", report) : NULL;
}

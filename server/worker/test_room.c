#include "worker/test_room.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

Bytes test_room_array(int width, int height, Pool *pool)
{
    size_t size = NPY_HEADER + sizeof(float) * width * height;
    char *array = pool_take_zeroed(pool, size);
    memcpy(array, "\x93NUMPY\1\0\x76", 10);
    snprintf(array + 10, NPY_HEADER - 10, "{'descr': '<f4', 'fortran_order': False, 'shape': (%d, %d)}", height, width);
    return (Bytes){(uint8_t *)array, size};
}

Bytes test_room_depth(int width, int height, Pool *pool)
{
    Bytes array = test_room_array(width, height, pool);
    float *depth = (float *)(array.data + NPY_HEADER);
    for (int y = 0; y < height; y++) {
        double slope = (y + 0.5 - height / 2.0) / (width / 2.0);
        for (int x = 0; x < width; x++)
            *depth++ = (float)(slope * WALL_DISTANCE > EYE_HEIGHT ? EYE_HEIGHT / slope : WALL_DISTANCE);
    }
    return array;
}

static bool read_red_green(Bytes exr, Window frame, const ImageLimits *limits, float *red_green, Problem *problem)
{
    Image image;
    Pool pool = {0};
    bool is_read = image_open(&image, exr, "self-test", limits, &pool, problem);
    for (int i = 0; is_read && i < image.channel_count; i++) {
        char name = *image.channels[i].name;
        if (name == 'R' || name == 'G')
            is_read = image_read(&image, &(ChannelTarget){i, red_green + (name == 'G'), 2, false}, 1, frame, problem);
    }
    image_close(&image);
    pool_release(&pool);
    return is_read;
}

json_t *test_room_render(const Pipeline *pipeline, json_t *request, Bytes input, Window frame, float *red_green,
                         Problem *problem)
{
    Pipeline quiet = *pipeline;
    quiet.limits = (ImageLimits){4.0 * (double)window_pixels(frame), 4};
    quiet.on_progress = NULL;
    int sink = memfd_create("self-test", MFD_CLOEXEC);
    json_t *result = pipeline_run(&quiet, &(Job){request, "", input, -1, sink}, problem);
    Bytes written = result ? bytes_map(sink, lseek(sink, 0, SEEK_END)) : (Bytes){0};
    if (result && !written.data)
        problem_from_errno(problem, "read the self-test's picture");
    json_t *stats = written.data && read_red_green(written, frame, &quiet.limits, red_green, problem)
                        ? json_incref(json_object_get(result, "stats"))
                        : NULL;
    bytes_unmap(written);
    close(sink);
    json_decref(request);
    json_decref(result);
    return stats;
}

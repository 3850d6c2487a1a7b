#include "gbuffer/coarse.h"

#include "base/parallel.h"

#include <string.h>
#include <sys/param.h>

typedef struct {
    const float *from;
    float *to;
    bool is_scalar;
} PassCopy;

typedef struct {
    PassCopy copies[PASS_COUNT + 4];
    int count;
    size_t step, from_width;
    Window window;
    Pool *pool;
} Decimation;

static float *add_copy(Decimation *job, const float *from, bool is_scalar)
{
    if (!from)
        return NULL;
    float *to = pool_take(job->pool, window_pixels(job->window) * (is_scalar ? 1 : 4) * sizeof(float));
    job->copies[job->count++] = (PassCopy){from, to, is_scalar};
    return to;
}

static void decimate_rows(void *context, size_t begin, size_t end)
{
    const Decimation *job = context;
    size_t width = job->window.width, step = job->step;
    for (const PassCopy *copy = job->copies; copy < job->copies + job->count; copy++)
        for (size_t y = begin; y < end; y++)
            for (size_t from = y * step * job->from_width, to = y * width; to < (y + 1) * width; from += step, to++)
                if (copy->is_scalar)
                    memcpy(copy->to + to, copy->from + from, sizeof(float));
                else
                    memcpy(copy->to + 4 * to, copy->from + 4 * from, 4 * sizeof(float));
}

static Window shrunk(Window window, int step)
{
    return (Window){window.x / step, window.y / step, howmany(window.width, step), howmany(window.height, step)};
}

/* Shading reads only the first matte, to tell objects apart. */
static Matte *add_matte(Decimation *job, const Matte *from)
{
    Matte *matte = pool_take(job->pool, sizeof *matte);
    *matte = (Matte){.ids = (uint32_t *)add_copy(job, (const float *)from->ids, true),
                     .ranks = pool_take(job->pool, from->rank_count * sizeof(Rank))};
    for (const Rank *rank = from->ranks; rank < from->ranks + from->rank_count; rank++) {
        size_t x = rank->pixel % job->from_width, y = rank->pixel / job->from_width;
        if (x % job->step == 0 && y % job->step == 0)
            matte->ranks[matte->rank_count++] =
                (Rank){(uint32_t)(y / job->step * job->window.width + x / job->step), rank->id, rank->coverage};
    }
    return matte;
}

void coarse_frame_make(CoarseFrame *coarse, const GBuffer *frame, const Selection *selection, int step, Pool *pool)
{
    GBuffer *own = &coarse->gbuffer;
    *own = *frame;
    own->framing.data = shrunk(frame->framing.data, step);
    own->framing.display = shrunk(frame->framing.display, step);
    own->mix_places = NULL;
    own->mix_count = 0;
    Lens *lens = &own->camera.lens;
    *lens = (Lens){lens->orthographic, lens->focal_x / step, lens->focal_y / step, (lens->centre_x - 0.5) / step + 0.5,
                   (lens->centre_y - 0.5) / step + 0.5};

    Decimation job = {.step = step, .from_width = frame->framing.data.width, .window = own->framing.data, .pool = pool};
    for (int pass = 0; pass < PASS_COUNT; pass++)
        if (pass != PASS_ENVIRONMENT)
            own->passes[pass] = add_copy(&job, frame->passes[pass], pass_table[pass].kind == PASS_KIND_SCALAR);
    own->blur = (PixelBlur *)add_copy(&job, (const float *)frame->blur, false);
    own->matte_count = MIN(frame->matte_count, 1);
    own->mattes = own->matte_count ? add_matte(&job, frame->mattes) : NULL;
    coarse->selection = (Selection){.mask = add_copy(&job, selection->mask, true)};
    coarse->selection.looks = add_copy(&job, selection->looks, true);
    parallel_rows(job.from_width, job.window.height, decimate_rows, &job);

    const float scale = 1 / (float)step;
    own->widest_blur *= scale;
    own->optics.defocus *= scale;
    for (PixelBlur *blur = own->blur; blur && blur < own->blur + window_pixels(job.window); blur++)
        *blur = (PixelBlur){blur->across * scale, blur->down * scale, blur->object, blur->outline * scale};
}

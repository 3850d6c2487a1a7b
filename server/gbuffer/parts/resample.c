/* Within a surface, values are interpolated. Across an edge a blend would be neither side's, so the pixel takes the
 * texel whose colour is most like its own (after Kopf and others, "Joint Bilateral Upsampling", 2007). */
#include "gbuffer/parts/resample.h"

#include "base/parallel.h"

#include <sys/param.h>

/* Four texels lie across an edge if they differ by this many times more than those beside them do. */
#define EDGE_CONTRAST 3.0F

/* Or by no more than this share of their value: sensors' noise is about that. */
#define SMOOTH_SHARE 0.02F

typedef struct {
    const float *from, *colors;
    float *to;
    long width, height, floats, used; /* of the stored pass; floats for each texel, and how many of them count */
    Framing framing;
    bool *smooth; /* for each texel, of the four that it is the top left of */
} Resampling;

static const float no_color[4];

static const float *texel_at(const Resampling *job, long column, long row)
{
    return job->from +
           (MIN(MAX(row, 0), job->height - 1) * job->width + MIN(MAX(column, 0), job->width - 1)) * job->floats;
}

static float difference(const float *a, const float *b, long count)
{
    float sum = 0;
    for (long i = 0; i < count; i++)
        sum += fabsf(a[i] - b[i]);
    return sum;
}

/* Whether a surface goes on from a texel to the next. A hole or the sky, being 0, vast or NaN, never does. */
static bool is_smooth(const Resampling *job, long column, long row, long dx, long dy)
{
    const float *a = texel_at(job, column, row), *b = texel_at(job, column + dx, row + dy);
    float beside = fminf(difference(texel_at(job, column - dx, row - dy), a, job->used),
                         difference(b, texel_at(job, column + 2 * dx, row + 2 * dy), job->used));
    bool at_border = column < dx || row < dy || column + 2 * dx >= job->width || row + 2 * dy >= job->height;
    return difference(a, b, job->used) <=
           EDGE_CONTRAST * beside + SMOOTH_SHARE * (at_border ? 5.0F : 1.0F) * fminf(fabsf(*a), fabsf(*b));
}

static void find_smooth_rows(void *context, size_t begin, size_t end)
{
    const Resampling *job = context;
    for (long row = (long)begin; row < (long)end; row++)
        for (long column = 0; column < job->width; column++)
            job->smooth[row * job->width + column] =
                is_smooth(job, column, row, 1, 0) && is_smooth(job, column, row + 1, 1, 0) &&
                is_smooth(job, column, row, 0, 1) && is_smooth(job, column + 1, row, 0, 1);
}

/* Without colour every texel is alike, and the nearest wins. */
static const float *color_over(const Resampling *job, long column, long row)
{
    if (!job->colors)
        return no_color;
    Window data = job->framing.data, display = job->framing.display;
    long x = (2 * column + 1) * display.width / (2 * job->width) - data.x,
         y = (2 * row + 1) * display.height / (2 * job->height) - data.y;
    return job->colors + 4 * (MIN(MAX(y, 0), data.height - 1) * data.width + MIN(MAX(x, 0), data.width - 1));
}

/* Where a pixel lies between two columns or rows of texels. */
typedef struct {
    long first;
    float share;
} Taps;

/* Past the outer texels' centres, the last slope goes on. */
static Taps taps_of(long pixel, long pixels, long texels)
{
    double place = ((double)pixel + 0.5) * (double)texels / (double)pixels - 0.5;
    long first = MAX(MIN((long)floor(place), texels - 2), 0);
    return (Taps){first, (float)(place - (double)first)};
}

static const float *likest_texel(const Resampling *job, long column, long row, const float *weights, const float *color)
{
    long best = 0;
    float least = INFINITY;
    for (long i = 0; i < 4; i++) {
        float unlike =
            (difference(color, color_over(job, column + i % 2, row + i / 2), 3) + 0.05F * fabsf(color[1]) + 1e-6F) /
            (0.3F + fabsf(weights[i]));
        best = unlike < least ? i : best;
        least = fminf(unlike, least);
    }
    return texel_at(job, column + best % 2, row + best / 2);
}

static void resample_pixel(const Resampling *job, Taps x, Taps y, const float *color, float *out)
{
    const float weights[4] = {(1 - x.share) * (1 - y.share), x.share * (1 - y.share), (1 - x.share) * y.share,
                              x.share * y.share};
    long texel = y.first * job->width + x.first, c = 0;
    if (job->smooth[texel]) {
        long right = job->width > 1 ? job->floats : 0, below = job->height > 1 ? job->width * job->floats : 0;
        /* As a change from one texel, so that a constant such as the sky's stays exact. */
        for (const float *own = job->from + texel * job->floats; c < job->used; c++, own++)
            out[c] = weights[1] * (own[right] - *own) + weights[2] * (own[below] - *own) +
                     weights[3] * (own[right + below] - *own) + *own;
    } else {
        for (const float *likest = likest_texel(job, x.first, y.first, weights, color); c < job->used; c++)
            out[c] = likest[c];
    }
    for (; c < job->floats; c++)
        out[c] = 0;
}

static void resample_rows(void *context, size_t begin, size_t end)
{
    const Resampling *job = context;
    Window data = job->framing.data, display = job->framing.display;
    for (long y = (long)begin; y < (long)end; y++) {
        Taps row = taps_of(y + data.y, display.height, job->height);
        for (long x = 0, i = y * data.width; x < data.width; x++, i++)
            resample_pixel(job, taps_of(x + data.x, display.width, job->width), row,
                           job->colors ? job->colors + 4 * i : no_color, job->to + i * job->floats);
    }
}

void resample_pass(Sources *sources, PassId pass)
{
    PassSource *source = &sources->passes[pass];
    Window data = sources->framing.data;
    long floats = pass_table[pass].kind == PASS_KIND_SCALAR ? 1 : 4;
    Resampling job = {source->data,
                      sources->passes[PASS_COLOR].data,
                      pool_take(sources->pool, window_pixels(data) * floats * sizeof(float)),
                      source->image->display.width,
                      source->image->display.height,
                      floats,
                      source->choice.count,
                      sources->framing,
                      pool_take(sources->pool, window_pixels(source->image->display) * sizeof(bool))};
    parallel_rows(job.width, job.height, find_smooth_rows, &job);
    parallel_rows(data.width, data.height, resample_rows, &job);
    pool_give_back(sources->pool, job.smooth);
    pool_give_back(sources->pool, source->data);
    source->data = job.to;
}

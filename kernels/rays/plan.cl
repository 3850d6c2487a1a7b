/* How many rays each pixel gets. A first round gives a pixel one, or on a wide lobe one in four. A second gives more
 * where the first shows noise that the filter will not hide, or an edge. */
#pragma once

#include "rays/origin.cl"

/* The noise that may be left, as a share of white on a display: about one step in 255. */
#define NOISE_TOLERANCE 0.005f

/* Neighbours in a reflection are an edge if they differ by this share of white, and their rays' reach by this much. */
#define EDGE_CONTRAST 0.03f
#define EDGE_REACH 0.01f

/* A lobe that blurs by less than this many squared pixels meets only part of a tile's variance. GGX's long tail makes
 * it small. */
#define STATISTICS_VARIANCE 1.0f

/* Up to this many rays, every pixel is brought to the tolerance. Beyond it rays go by the noise's deviation and not its
 * variance, which leaves the least squared error for their number (Neyman's allocation). */
#define EVEN_NOISE_RAYS 4.0f

enum { EDGE_RAYS = 8, EDGE_PIXELS = 2, MOST_RAYS = 64 };

/* Each tile's weighted sums of its first rays: colour and weight; then squared colour, root of reach, and count. */
KERNEL void sum_tiles(FrameLens lens, Plan plan, global const float4 *radiance, global const float4 *guides,
                      global float4 *tile_sums)
{
    int tile = (int)get_global_id(0);
    if (tile >= plan.tiles_across * plan.tiles_down)
        return;
    int left = tile % plan.tiles_across * TILE_WIDTH, top = tile / plan.tiles_across * TILE_HEIGHT;
    float4 first = 0.0f, second = 0.0f;
    for (int y = top; y < min(top + TILE_HEIGHT, lens.height); y++)
        for (int x = left; x < min(left + TILE_WIDTH, lens.width); x++) {
            float4 guide = guides[y * lens.width + x];
            if (guide.w > 0.0f) {
                float4 light = radiance[y * lens.width + x];
                first += (float4)(light.xyz, 1.0f) * guide.w;
                second += (float4)((light.x * light.x + light.y * light.y + light.z * light.z) * guide.w,
                                   guide.y * guide.w, 1.0f, 0.0f);
            }
        }
    tile_sums[2 * tile] = first;
    tile_sums[2 * tile + 1] = second;
}

/* Of the rays in and around a tile. */
typedef struct {
    float mean, variance, reach;
} Neighbourhood;

INLINE Neighbourhood neighbourhood_of(const Plan *plan, global const float4 *tile_sums, int tile)
{
    int column = tile % plan->tiles_across, row = tile / plan->tiles_across;
    float4 first = 0.0f, second = 0.0f;
    for (int y = max(row - 2, 0); y <= min(row + 2, plan->tiles_down - 1); y++)
        for (int x = max(column - 1, 0); x <= min(column + 1, plan->tiles_across - 1); x++) {
            first += tile_sums[2 * (y * plan->tiles_across + x)];
            second += tile_sums[2 * (y * plan->tiles_across + x) + 1];
        }
    float share = first.w > 0.0f ? 1.0f / first.w : 0.0f;
    float3 mean = first.xyz * share;
    float variance = (second.x * share - (mean.x * mean.x + mean.y * mean.y + mean.z * mean.z)) / 3.0f,
          root = second.y * share;
    return (Neighbourhood){(mean.x + mean.y + mean.z) / 3.0f, variance > 0.0f ? variance : 0.0f, root * root};
}

/* One pixel, as the plan sees it. */
typedef struct {
    Pixels pixels;
    Float x, y;
    Quad surface;
    PixelMaterial own;
    Lobe lobe;
    Mask live, spread, sparse;
} Planned;

/* Where nothing is masked, it has only its pixels, and none is live. */
INLINE Planned planned_at(const Frame *frame, const Integrator *integrator, const Plan *plan, int tile, int place)
{
    Planned pixel = {tile_pixels(&frame->lens, plan->tiles_across, 1, tile, place)};
    if (!any_lane(pass_or(frame->mask, pixel.pixels.index, 1.0f) > 0.0f))
        return pixel;
    pixel.x = to_float(pixel.pixels.x) + 0.5f;
    pixel.y = to_float(pixel.pixels.y) + 0.5f;
    pixel.surface = fetch_block(frame->surfaces, pixel.pixels.index);
    pixel.own = material_at(frame, pixel.pixels.index);
    pixel.live = pixel.pixels.inside & casts_rays(frame, integrator, pixel.pixels.index, pixel.surface, &pixel.own);
    pixel.lobe =
        sampled_lobe(integrator, &pixel.own, vector_of(pixel.surface), sight_at(&frame->lens, pixel.x, pixel.y));
    pixel.spread = is_spread(&pixel.lobe);
    pixel.sparse = starts_sparse(&frame->lens, integrator, &pixel.lobe);
    return pixel;
}

/* The change on a display for each unit of a pixel's light. A display is taken to compress as a square root below
 * the frame's typical tone, and as a logarithm above it. */
INLINE Float visibility_of(const Frame *frame, const Integrator *integrator, const Plan *plan, const Planned *pixel,
                           Float light)
{
    Float share = 1.0f, shown = light;
    if (integrator->composes && integrator->lobe == LOBE_REFLECTION) {
        Float cosine = view_cosine(&pixel->lobe);
        Response response = respond(&pixel->own, (LobeMeans){minf(cosine + pixel->own.alpha, 1.0f), 1.0f});
        share = vector_max(response.reflected) * pixel->own.strength;
        shown = light * share + brightness(fetch_block(frame->colors, pixel->pixels.index)) *
                                    saturate(1.0f - response.covered * pixel->own.strength);
    }
    shown = maxf(shown, 0.0f);
    return 0.25f * share / sqrt_lanes((shown + 0.05f * plan->typical_tone) * (shown + plan->typical_tone));
}

/* What the four neighbours say of a pixel. */
typedef struct {
    Float turn;     /* the squared change of normal to the next pixel */
    Float contrast; /* with those whose rays ended elsewhere */
} Surroundings;

INLINE Surroundings surroundings_of(const Frame *frame, const Planned *pixel, global const float4 *radiance,
                                    global const float4 *guides, bool edges, bool has_lamps)
{
    const FrameLens *lens = &frame->lens;
    Surroundings found = {0.0f, 0.0f};
    Quad light = fetch_block(radiance, pixel->pixels.index), guide = fetch_block(guides, pixel->pixels.index);
    for (int axis = 0; axis < 2; axis++) {
        Float least = 4.0f;
        for (int side = -1; side <= 1; side += 2) {
            Int index = pixel_index(lens, pixel->x + (float)(axis ? 0 : side), pixel->y + (float)(axis ? side : 0));
            Float turn2 = vector_distance2(vector_of(pixel->surface), vector_of(fetch_block(frame->surfaces, index)));
            least = minf(least, turn2);
            if (!edges)
                continue;
            Quad other = fetch_block(guides, index), change = quad_add(fetch_block(radiance, index), light, -1.0f);
            /* A curved mirror shrinks what it shows, so there a pixel's ray sweeps over several. A lamp has
             * edges where no ray ends. */
            Mask apart = everywhere(has_lamps) | (absf(square(other.y) - square(guide.y)) > EDGE_REACH) |
                         (other.x != guide.x) | (turn2 * square(2.0f * square(guide.y) * angular_focal(lens)) > 1.0f);
            found.contrast = maxf(
                found.contrast,
                apart & (other.w > 0.0f) ? vector_max((Vector){absf(change.x), absf(change.y), absf(change.z)}) : 0.0f);
        }
        found.turn += 0.5f * least;
    }
    return found;
}

/* Whether the filter can fill the pixel from the ray that its block had. */
INLINE Mask has_like_block(const Frame *frame, const Integrator *integrator, const Planned *pixel,
                           global const float4 *guides)
{
    Int x = pixel->pixels.x & ~1, y = pixel->pixels.y & ~1,
        index = pixel->pixels.inside ? y * frame->lens.width + x : 0;
    Likeness own =
        likeness_for(&frame->lens, integrator, pixel->surface, pixel->x, pixel->y, pixel->own.roughness, 1.0f);
    return (fetch_quad(guides, index).w > 0.0f) &
           (likeness_of(&frame->lens, &own, fetch_quad(frame->surfaces, index), to_float(x) + 0.5f, to_float(y) + 0.5f,
                        material_at(frame, index).roughness) > 0.5f);
}

/* How many pixels the filter averages. A Gaussian takes 4 pi times its variance, and curvature narrows it. */
INLINE Float filtered_pixels(const Integrator *integrator, Variances blur, Float alpha, Float turn)
{
    Float variance = square(integrator->filter_share) * sqrt_lanes(blur.x * blur.y);
    return 1.0f + 4.0f * M_PI_F * variance / (1.0f + variance * turn / normal_tolerance(integrator, alpha));
}

INLINE Int further_rays(const Frame *frame, const Integrator *integrator, const Plan *plan, const Planned *pixel,
                        Neighbourhood around, global const float4 *radiance, global const float4 *guides)
{
    Mask narrow = pixel->live & !pixel->sparse & (!pixel->spread | everywhere(integrator->adapts)) &
                  everywhere(integrator->refines_edges);
    Surroundings beside = surroundings_of(frame, pixel, radiance, guides, any_lane(narrow), integrator->has_lamps);
    Float count = 0.0f, edge_rays = EDGE_RAYS;
    if (integrator->adapts) {
        Float alpha = filtered_alpha(sqrt_lanes(lobe_blur_alpha(&pixel->lobe)));
        Variances blur =
            lobe_blur(&frame->lens, integrator, vector_of(pixel->surface), pixel->lobe.sight, alpha, around.reach);
        Float widest = maxf(blur.x, blur.y), noise = around.variance * widest / (widest + STATISTICS_VARIANCE);
        Float pixels = filtered_pixels(integrator, blur, alpha, beside.turn);
        /* A lobe's noise looks like edges. Where the filter joins many pixels, they share an edge's rays. */
        edge_rays *= minf(EDGE_PIXELS / pixels, 1.0f);
        count = noise * square(visibility_of(frame, integrator, plan, pixel, around.mean) / NOISE_TOLERANCE) / pixels;
        count = plan->effort * minf(minf(count, sqrt_lanes(count * EVEN_NOISE_RAYS)), MOST_RAYS);
        /* The first round cast a quarter of a ray, or a whole one. */
        count = pixel->spread ? count + (pixel->sparse ? 0.5f : -0.5f) : 0.0f;
        if (any_lane(pixel->sparse & (count < 1.0f)))
            count = pixel->sparse & !has_like_block(frame, integrator, pixel, guides) ? maxf(count, 1.0f) : count;
    }
    if (any_lane(narrow & (beside.contrast > 0.0f))) {
        Float seen = beside.contrast * visibility_of(frame, integrator, plan, pixel,
                                                     brightness(fetch_block(radiance, pixel->pixels.index)));
        count = narrow & (seen > EDGE_CONTRAST) ? maxf(count, plan->effort * edge_rays) : count;
    }
    return to_int(clampf(count, 0.0f, MOST_RAYS));
}

/* Writes how many rays each pixel gives this film, tile by tile. `cast` becomes the most that any film has asked for,
 * and `tile_rays` its sum over each tile. The first round also clears the film. */
KERNEL void plan_rays(FRAME_PARAMETERS(frame), Integrator integrator, Plan plan, int is_first_film,
                      global const float4 *tile_sums, global float4 *radiance, global float4 *guides,
                      global uchar *counts, global uchar *cast, global uint *tile_rays)
{
    Frame frame = FRAME_OF(frame);
    int tile = (int)get_global_id(0);
    if (tile >= plan.tiles_across * plan.tiles_down)
        return;
    Neighbourhood around = {0.0f, 0.0f, 0.0f};
    if (tile_sums)
        around = neighbourhood_of(&plan, tile_sums, tile);
    uint total = 0;
    for (int place = 0; place < TILE_RAYS; place += LANES) {
        Planned pixel = planned_at(&frame, &integrator, &plan, tile, place);
        IntLanes count = {0};
        if (plan.round == PLAN_FIRST) {
            put_block(radiance, pixel.pixels.index, quad_all(0.0f), pixel.pixels.inside);
            put_block(guides, pixel.pixels.index, quad_all(0.0f), pixel.pixels.inside);
            count.all = !pixel.sparse | (((pixel.pixels.x | pixel.pixels.y) & 1) == 0) ? (Int)1 : (Int)0;
        } else if (plan.round == PLAN_EVEN) {
            count.all = pixel.spread ? (Int)1 : (Int)0;
        } else if (any_lane(pixel.live)) {
            count.all = further_rays(&frame, &integrator, &plan, &pixel, around, radiance, guides);
        }
        count.all = pixel.live ? count.all : 0;
        for (int lane = 0, at = tile * TILE_RAYS + place; lane < LANES; lane++, at++) {
            counts[at] = (uchar)count.each[lane];
            total += cast[at] = (uchar)max(count.each[lane], is_first_film ? 0u : cast[at]);
        }
    }
    tile_rays[tile] = total;
}

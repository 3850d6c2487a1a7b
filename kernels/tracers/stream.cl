/* The exact walk for a CPU. A packet alone waits on each cell that it loads, and then on its slowest ray. So a stream
 * of packets steps in turns, and is compacted as its rays arrive. */
#pragma once

#include "tracers/slab_steps.cl"

/* A queue is compacted when fewer than this many eighths of the lanes still walk. From 4 to 6 it matters little. */
enum { COMPACTING_EIGHTHS = 4 };

/* Stands for the outcome at the ray's own end, which a queue does not carry. */
enum { RAN_OUT = -1 };

enum {
    WALKER_X,
    WALKER_Y,
    WALKER_NEARNESS,
    WALKER_DX,
    WALKER_DY,
    WALKER_DNEARNESS,
    WALKER_PER_X,
    WALKER_PER_Y,
    WALKER_T,
    WALKER_END,
    WALKER_LEVEL,
    WALKER_IN_VIEW,
    WALKER_STEPS,
    WALKER_OWN_UNTIL,
    WALKER_NUMBER, /* its place among the stream's rays */
    WALKER_FIELDS
};

/* Rays without gaps between them, and room for an idle packet after the last. */
typedef struct {
    Float fields[WALKER_FIELDS][STREAM_PACKETS + 1];
    int count;
} Queue;

typedef struct {
    ScreenRay ray; /* only its line on screen, and its end */
    Walker walker;
    Int number;
} Packet;

INLINE int packets_in(const Queue *queue)
{
    return (queue->count + LANES - 1) / LANES;
}

INLINE Packet packet_of(const Queue *queue, int packet)
{
#define FIELD(name) queue->fields[WALKER_##name][packet]
    return (Packet){{.x = FIELD(X),
                     .y = FIELD(Y),
                     .nearness = FIELD(NEARNESS),
                     .dx = FIELD(DX),
                     .dy = FIELD(DY),
                     .dnearness = FIELD(DNEARNESS),
                     .per_x = FIELD(PER_X),
                     .per_y = FIELD(PER_Y),
                     .end = FIELD(END)},
                    {FIELD(T),
                     float_bits(FIELD(LEVEL)),
                     FIELD(OWN_UNTIL),
                     {.steps = float_bits(FIELD(STEPS)), .in_view = FIELD(IN_VIEW)}},
                    float_bits(FIELD(NUMBER))};
}

/* An order of the lanes in which those with a bit come first. It is built as four bits for each. */
INLINE Int chosen_first(uint bits)
{
    ulong order = 0;
#pragma unroll
    for (int lane = LANES - 1; lane >= 0; lane--)
        order = bits >> lane & 1 ? order << 4 | (ulong)lane : order;
    return (LANE_INDEX < 8 ? (Int)(int)order : (Int)(int)(order >> 32)) >> (4 * LANE_INDEX & 31) & 15;
}

/* Adds the chosen lanes. It writes a whole packet at the queue's end. */
INLINE void enqueue(Queue *queue, const Packet *queued, Mask chosen)
{
    uint bits = lane_bits(chosen);
    if (!bits)
        return;
    const ScreenRay *ray = &queued->ray;
    const Walker *walker = &queued->walker;
    const Float values[WALKER_FIELDS] = {ray->x,
                                         ray->y,
                                         ray->nearness,
                                         ray->dx,
                                         ray->dy,
                                         ray->dnearness,
                                         ray->per_x,
                                         ray->per_y,
                                         walker->t,
                                         ray->end,
                                         bits_float(walker->level),
                                         walker->stop.in_view,
                                         bits_float(walker->stop.steps),
                                         walker->own_until,
                                         bits_float(queued->number)};
    int count = queue->count;
#define PLACE(field) *(LooseFloat *)((float *)queue->fields[field] + count)
    if (bits == (1u << LANES) - 1) {
#pragma unroll
        for (int field = 0; field < WALKER_FIELDS; field++)
            PLACE(field) = values[field];
    } else {
        Int order = chosen_first(bits);
#pragma unroll
        for (int field = 0; field < WALKER_FIELDS; field++)
            PLACE(field) = permute_lanes(values[field], order);
    }
    queue->count = count + (int)popcount(bits);
}

/* Fills the last packet with rays that have ended in the frame's corner. */
INLINE void pad_queue(Queue *queue)
{
    int count = queue->count;
#pragma unroll
    for (int field = 0; field < WALKER_FIELDS; field++)
        PLACE(field) = 0.0f;
}

/* One step for each ray. Returns how many still walk. A CPU overlaps the turns of a short loop better, so there are
 * three. */
INLINE int step_queue(const Scene *scene, Queue *queue)
{
    Approach approaches[STREAM_PACKETS];
    Faces faces[STREAM_PACKETS];
    int packets = packets_in(queue);
    IntLanes walking = {0};
    for (int packet = 0; packet < packets; packet++) {
        Packet queued = packet_of(queue, packet);
        approaches[packet] = approach_cell(scene, &queued.ray, &queued.walker);
        approaches[packet].cell *= 2;
    }
    for (int packet = 0; packet < packets; packet++) {
        Packet queued = packet_of(queue, packet);
        faces[packet] = find_faces(&queued.ray, queued.walker.t, &approaches[packet],
                                   fetch_listed(scene->frame.pyramid, (const IntLanes *)&approaches[packet].cell));
    }
    for (int packet = 0; packet < packets; packet++) {
        Packet queued = packet_of(queue, packet);
        take_step(scene, &queued.ray, &queued.walker, &approaches[packet], &faces[packet]);
        FIELD(T) = queued.walker.t;
        FIELD(LEVEL) = bits_float(queued.walker.level);
        FIELD(IN_VIEW) = queued.walker.stop.in_view;
        FIELD(STEPS) = bits_float(queued.walker.stop.steps);
        walking.all += is_walking(&queued.walker, &queued.ray) & 1;
    }
    int count = 0;
#pragma unroll
    for (int lane = 0; lane < LANES; lane++)
        count += (int)walking.each[lane];
    return count;
}

INLINE void compact_queue(Queue *walking, Queue *arrived)
{
    int count = walking->count;
    walking->count = 0;
    for (int packet = 0; packet * LANES < count; packet++) {
        Packet queued = packet_of(walking, packet);
        Mask goes_on = is_walking(&queued.walker, &queued.ray) & (queued.walker.stop.steps < MAX_STEPS);
        enqueue(arrived, &queued, !goes_on & (packet * LANES + LANE_INDEX < count));
        enqueue(walking, &queued, goes_on);
    }
}

/* Few verdicts need the ray in space, so it is looked up and not carried through every compaction. */
INLINE Ray sources_of(const ScreenRay *rays, Int number)
{
    IntLanes numbers = {number};
    enum { SOURCE_FIELDS = sizeof(Ray) / sizeof(Float) };
    union {
        Ray all;
        float each[SOURCE_FIELDS][LANES];
    } source;
#pragma unroll
    for (int lane = 0; lane < LANES; lane++)
#pragma unroll
        for (int field = 0; field < SOURCE_FIELDS; field++)
            source.each[field][lane] =
                ((const float *)&rays[numbers.each[lane] / LANES].source)[field * LANES + numbers.each[lane] % LANES];
    return source.all;
}

/* `ends` holds each ray's Stop, by its number, and has room for one more that takes the idle lanes'. */
INLINE void note_ends(float4 *ends, Int number, const Stop *stop)
{
    LaneQuads quads = {transpose((Quad){stop->t, bits_float(stop->outcome), bits_float(stop->steps), stop->in_view})};
    volatile IntLanes numbers;
    spread_lanes(&numbers, number);
#pragma unroll
    for (int lane = 0; lane < LANES; lane++)
        ends[numbers.each[lane]] = QUAD_OF_LANE(quads, lane);
}

INLINE Stop stop_of(const float4 *ends, const ScreenRay *ray)
{
#define END(lane) ends[lane]
    Quad end = TRANSPOSED(END);
    return (Stop){end.x, float_bits(end.y) == RAN_OUT ? ray->end_outcome : float_bits(end.y), float_bits(end.z), end.w};
}

/* Gives each arrived ray its verdict. It walks again, or its stop is written. */
INLINE void judge_queue(const Scene *scene, const ScreenRay *rays, float4 *ends, Queue *arrived, Queue *walking)
{
    pad_queue(arrived);
    for (int packet = 0; packet < packets_in(arrived); packet++) {
        Packet queued = packet_of(arrived, packet);
        Mask active = queued.walker.t < queued.ray.end;
        queued.walker.stop.t = queued.ray.end;
        queued.walker.stop.outcome = RAN_OUT;
        if (any_lane(active)) {
            Touch touch = touch_pixel(scene, &queued.ray, &queued.walker, active);
            if (any_lane(touch.may_leave | touch.may_pass))
                queued.ray.source = sources_of(rays, queued.number);
            enqueue(walking, &queued, give_verdict(scene, &queued.ray, &queued.walker, &touch, active));
        }
        note_ends(ends, packet * LANES + LANE_INDEX < arrived->count ? queued.number : STREAM_PACKETS * LANES,
                  &queued.walker.stop);
    }
    arrived->count = 0;
}

INLINE void walk_stream(const Scene *scene, const ScreenRay *rays, Stop *stops, int packets)
{
    Queue walking, arrived;
    float4 ends[STREAM_PACKETS * LANES + 1];
    walking.count = arrived.count = 0;
    for (int packet = 0; packet < packets; packet++) {
        Packet queued = {rays[packet], start_walk(scene, &rays[packet]), packet * LANES + LANE_INDEX};
        Mask walks = is_walking(&queued.walker, &queued.ray);
        if (any_lane(!walks))
            note_ends(ends, queued.number, &queued.walker.stop);
        enqueue(&walking, &queued, walks);
    }
    while (walking.count) {
        pad_queue(&walking);
        for (int step = 0; step < MAX_STEPS && 8 * step_queue(scene, &walking) > COMPACTING_EIGHTHS * walking.count;
             step++)
            ;
        compact_queue(&walking, &arrived);
        if (arrived.count > walking.count)
            judge_queue(scene, rays, ends, &arrived, &walking);
    }
    for (int packet = 0; packet < packets; packet++)
        stops[packet] = stop_of(ends + packet * LANES, &rays[packet]);
}

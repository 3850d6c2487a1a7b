/* Rays go on in other views where the main frame does not know them. After McGuire, Mara, Nowrouzezahrai and Luebke,
 * "Real-Time Global Illumination using Precomputed Light Field Probes", 2017: a view answers hit, empty or unknown.
 * Any hit that a view sees is a true surface, so the nearest wins, and the views may be asked in any order. */
#include "tracers/exact.cl"

/* A ray crosses at most five faces. The rest is for those that it starts again on, past a back face. */
enum { MOST_STRETCHES = 10 };

/* These outer pixels of a face take their slopes from the next face in the row, so no ray enters them. */
enum { FACE_BORDER = FACE_GUARD - 1 };

/* A ray in the main frame may have a thick thing to get through. */
enum { MOST_MAIN_STRETCHES = 24 };

/* A view that looks under a sofa disproves the guess at its rim, though the ray rises into it a few pixels on. So a
 * ray that is still behind a surface after this many stretches is guessed to end there, and the views are asked again.
 */
#define GUESS_STRETCHES 4.0f

/* Between disprove_backfaces and the last trace_view, a ray whose end was taken back. */
enum { OUTCOME_DISPROVED = INFO_OUTCOME };

/* Two frames agree on a surface to within this many footprints of each. */
#define AGREEMENT_FOOTPRINTS 2.0f

/* A back-face hit in the main frame lies from the true surface within this many of its footprints. */
#define BACKFACE_FOOTPRINTS 40.0f

/* A view sees a point empty if it sees this many of its footprints past it. */
#define EMPTY_FOOTPRINTS 4.0f

/* A ray starts again this many pixels past a back face. */
#define RESTART_PIXELS 1.5f

INLINE Vector to_view(const Pose *pose, Vector point)
{
    return vector_along(vector_turn(pose->rotation, point), vector_from(pose->shift), 1.0f);
}

/* The face that a panorama's direction lies in, and any vector in that face's space; see FACE_AXES. */
INLINE Int face_of(Vector v)
{
    Float x = absf(v.x), y = absf(v.y), z = absf(v.z);
    return (y > x) & (y > z) ? v.y > 0.0f ? (Int)4 : (Int)5
           : x > z           ? v.x > 0.0f ? (Int)1 : (Int)3
           : v.z > 0.0f      ? (Int)2
                             : (Int)0;
}

INLINE Vector in_face(Vector v, Int face)
{
    Float sign = (face == 2) | (face == 3) | (face == 5) ? (Float)-1.0f : (Float)1.0f;
    return vector_pick(
        face > 3, (Vector){v.x, sign * v.z, -sign * v.y},
        vector_pick((face & 1) == 1, (Vector){sign * v.z, v.y, -sign * v.x}, (Vector){sign * v.x, v.y, sign * v.z}));
}

/* Pixel and depth of a point of the view's space. */
INLINE Vector locate(const FrameLens *lens, Vector point)
{
    if (!lens->face_side)
        return project(lens, point);
    Int face = face_of(point);
    Vector screen = project(lens, in_face(point, face));
    return (Vector){screen.x + to_float(face * lens->face_side), screen.y, screen.z};
}

INLINE Mask sees_empty(const Frame *view, Vector point)
{
    Vector screen = locate(&view->lens, point);
    return is_seen_empty(view, screen, EMPTY_FOOTPRINTS * footprint_at(&view->lens, screen.z));
}

/* Takes back the main frame's guess of a back-face hit, where `frame` sees that place empty. */
KERNEL void disprove_backfaces(FRAME_PARAMETERS(frame), FrameLens main_lens, Batch batch, global const float *rays,
                               global float *hits)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Hit hit = load_hit(hits, at);
    Mask backface = (hit.info & INFO_BACKFACE) != 0;
    if (!any_lane(backface))
        return;
    Frame view = FRAME_OF(frame);
    Ray ray = load_ray(rays, at);
    Vector place =
        vector_along(point_at(&main_lens, ray.x, ray.y, backface ? ray.depth : 1.0f), ray.direction, hit.length);
    hit.info = backface & sees_empty(&view, to_view(&view.pose, place))
                   ? (hit.info & ~(INFO_BACKFACE | INFO_OUTCOME)) | OUTCOME_DISPROVED
                   : hit.info;
    store_hit(hits, at, hit);
}

/* Notes which points of HIT_CLEAR it sees empty, on the rays that are still left to the fill. */
KERNEL void mark_clear(FRAME_PARAMETERS(frame), FrameLens main_lens, Batch batch, global const float *rays,
                       global float *hits)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Hit hit = load_hit(hits, at);
    Mask lost = !has_outcome(hit.info, OUTCOME_HIT) & !has_outcome(hit.info, OUTCOME_NO_RAY) &
                ((hit.info & INFO_BACKFACE) == 0);
    if (!any_lane(lost))
        return;
    Frame view = FRAME_OF(frame);
    Ray ray = load_ray(rays, at);
    Vector origin = to_view(&view.pose, point_at(&main_lens, ray.x, ray.y, lost ? ray.depth : 1.0f)),
           direction = vector_turn(view.pose.rotation, ray.direction);
    for (int point = 0; point < CLEAR_POINTS; point++)
        if (any_lane(lost & ((hit.clear >> point & 1) == 0)))
            hit.clear |=
                lost & sees_empty(&view, vector_along(origin, direction, clear_point_length(&main_lens, point)))
                    ? (Int)(1 << point)
                    : (Int)0;
    store_hit(hits, at, hit);
}

/* Narrows a stretch to where `value + rate * length` is not negative. */
INLINE void clip_to(Float value, Float rate, Float *start, Float *end)
{
    Float crossing = -value / off_axis(rate);
    *start = rate >= 0.0f ? maxf(*start, crossing) : *start;
    *end = rate < 0.0f ? minf(*end, crossing) : *end;
}

/* Narrows it to what an ordinary frame has in sight. */
INLINE void clip_to_frame(const FrameLens *lens, Vector origin, Vector direction, Float *start, Float *end)
{
    Float scale = lens->orthographic ? (Float)1.0f : -origin.z,
          growth = lens->orthographic ? (Float)0.0f : -direction.z;
    const float left = lens->centre_x - 0.25f, right = (float)lens->width - lens->centre_x - 0.25f,
                top = lens->centre_y - 0.25f, bottom = (float)lens->height - lens->centre_y - 0.25f;
    clip_to(left * scale + origin.x * lens->focal_x, left * growth + direction.x * lens->focal_x, start, end);
    clip_to(right * scale - origin.x * lens->focal_x, right * growth - direction.x * lens->focal_x, start, end);
    clip_to(top * scale - origin.y * lens->focal_y, top * growth - direction.y * lens->focal_y, start, end);
    clip_to(bottom * scale + origin.y * lens->focal_y, bottom * growth + direction.y * lens->focal_y, start, end);
    clip_to(-origin.z - 1e-3f * lens->median_depth, -direction.z, start, end);
}

/* One face's worth of a ray. */
typedef struct {
    Float x, y, length, resume, footprint;
    Mask hit, backface, goes_on;
} Stretch;

INLINE ScreenRay begin_stretch(const Scene *scene, Vector point, Vector direction, Float reach, Mask wanted)
{
    const FrameLens *lens = &scene->frame.lens;
    Scene face = *scene;
    Float left = 0.0f, top = 0.0f;
    if (lens->face_side) {
        Int number = face_of(point);
        point = in_face(point, number);
        direction = in_face(direction, number);
        left = to_float(number * lens->face_side + FACE_BORDER);
        top = FACE_BORDER;
        face.frame.lens.width = face.frame.lens.height = lens->face_side - 2 * FACE_BORDER;
        face.frame.lens.centre_x = face.frame.lens.centre_y = lens->centre_x - FACE_BORDER;
    }
    Vector screen = project(&face.frame.lens, point);
    wanted &= screen.z > 0.0f;
    Ray source = {clampf(screen.x, 0.01f, (float)face.frame.lens.width),
                  clampf(screen.y, 0.01f, (float)face.frame.lens.height), wanted ? screen.z : SKY_DEPTH,
                  vector_pick(wanted, direction, (Vector){0.0f, 1.0f, 0.0f})};
    ScreenRay ray = to_screen(&face, source, reach);

    ray.source.x = ray.x += left;
    ray.source.y = ray.y += top;
    return ray;
}

INLINE Stretch end_stretch(const Scene *scene, ScreenRay ray, Stop stop)
{
    const FrameLens *lens = &scene->frame.lens;
    Mask stopped = (stop.outcome == OUTCOME_HIT) | (stop.outcome == BACKFACE_HIT);
    Float resume = stopped ? stop.t + RESTART_PIXELS : stop.t;
    return (Stretch){x_at(&ray, stop.t),
                     y_at(&ray, stop.t),
                     length_at(scene, &ray, stop.t),
                     length_at(scene, &ray, minf(resume, ray.end)),
                     footprint_at(lens, depth_at(scene, &ray, stop.t)),
                     ray.live & (stop.outcome == OUTCOME_HIT),
                     ray.live & (stop.outcome == BACKFACE_HIT),
                     ray.live & ((stopped & (resume < ray.end)) |
                                 ((ray.end_outcome == OUTCOME_OFF_SCREEN) & everywhere(lens->face_side)))};
}

/* Where along a ray the main frame stops knowing it, and how far a view's hit could still count. */
INLINE Mask unknown_stretch(const Frame *main_frame, const Ray *ray, const Hit *hit, bool resumes, Float *start,
                            Float *end)
{
    Mask met = has_met(hit->info), backface = (hit->info & INFO_BACKFACE) != 0;
    Float footprint = footprint_at(&main_frame->lens, absf(ray->depth - ray->direction.z * hit->length));
    Mask in_main = source_of(hit->info) <= SOURCE_SECOND_LAYER;
    *start = resumes ? hit->length : in_main ? minf(hit->in_view, hit->length) : hit->in_view;
    *end = minf(*end, met        ? hit->length
                      : backface ? hit->length + BACKFACE_FOOTPRINTS * main_frame->lens.detail_scale * footprint
                                 : SKY_DEPTH);
    if (resumes)
        return has_outcome(hit->info, OUTCOME_DISPROVED);
    return !has_outcome(hit->info, OUTCOME_NO_RAY) &
           !(has_outcome(hit->info, OUTCOME_SKY) & (hit->in_view >= SKY_DEPTH));
}

/* With a stream of one this is always 0, which lets a GPU keep the arrays in registers. */
#define IN_STREAM(packet) ((packet) % STREAM_PACKETS)

/* A packet's way through one view. */
typedef struct {
    Hit hit;
    Vector from, heading;     /* the ray, in the main frame's space */
    Vector origin, direction; /* and in the view's */
    Float start, end;         /* what is left to search */
    Mask open;
    int at; /* its place in the batch */
} Search;

/* False where no lane has anything to find. */
INLINE bool begin_search(Search *search, const Frame *view, const Frame *main_frame, Ray ray, Hit hit, Float reach,
                         bool resumes)
{
    Float start, end = reach;
    Mask open = unknown_stretch(main_frame, &ray, &hit, resumes, &start, &end);
    if (!any_lane(open & (resumes ? open : start < end)))
        return false;
    hit.in_view = resumes ? hit.in_view : start;
    if (resumes)
        hit.info = open ? (hit.info & ~INFO_OUTCOME) | OUTCOME_HIDDEN : hit.info;
    Vector from = point_at(&main_frame->lens, ray.x, ray.y, open ? ray.depth : 1.0f);
    Vector origin = to_view(&view->pose, from), direction = vector_turn(view->pose.rotation, ray.direction);
    if (!view->lens.face_side)
        clip_to_frame(&view->lens, origin, direction, &start, &end);
    *search = (Search){hit, from, ray.direction, origin, direction, start, end, open & (start < end)};
    return true;
}

/* Weighs a stretch's hit against the main frame, and against the ray's best so far. Returns where it ends the search.
 */
INLINE Mask offer_hit(Search *search, const Frame *main_frame, const Stretch *stretch, int source)
{
    const FrameLens *lens = &main_frame->lens;
    Hit *hit = &search->hit;
    Float length = search->start + stretch->length;
    Vector screen = project(lens, vector_along(search->from, search->heading, length));
    Quad seen = fetch_quad(main_frame->surfaces, pixel_index(lens, screen.x, screen.y));
    Float slack = AGREEMENT_FOOTPRINTS * (stretch->footprint + footprint_at(lens, absf(screen.z)));
    Float height =
        vector_dot(vector_of(seen),
                   vector_along(vector_between(point_at(lens, screen.x, screen.y, minf(seen.w, 1e12f)), search->from),
                                search->heading, length));
    /* The main frame wins wherever it saw the place: as its own hit, or as proof that nothing is there. */
    Mask is_own = (screen.z > 0.0f) & in_frame(lens, screen.x, screen.y) & (absf(height) < slack) &
                  (absf(seen.w - screen.z) < 4.0f * slack) & (vector_dot(vector_of(seen), search->heading) < 0.0f);
    Mask counts = stretch->hit & (length > slack) & (is_own | !is_seen_empty(main_frame, screen, 4.0f * slack));
    Mask wins = counts & (!has_met(hit->info) | (length < hit->length - 2.0f * slack));
    hit->x = wins ? is_own ? screen.x : stretch->x : hit->x;
    hit->y = wins ? is_own ? screen.y : stretch->y : hit->y;
    hit->length = wins ? length : hit->length;
    hit->info = wins ? (hit->info & ~0xFF) | (is_own | everywhere(source == SOURCE_MAIN)
                                                  ? (Int)OUTCOME_HIT
                                                  : (Int)(OUTCOME_VIEW | source << INFO_SOURCE_SHIFT))
                     : hit->info;
    return counts;
}

INLINE void guess_backface(Search *search, const Stretch *stretch)
{
    Hit *hit = &search->hit;
    Mask inside = search->open & stretch->backface;
    hit->x = inside ? stretch->x : hit->x;
    hit->y = inside ? stretch->y : hit->y;
    hit->length = inside ? search->start + stretch->length : hit->length;
    hit->info = inside ? (hit->info & ~0xFF) | BACKFACE_HIT : hit->info;
}

/* Traces `frame` over the stretches that `other`, the main frame, does not know. With SOURCE_MAIN, `frame` is the main
 * frame too, and the rays whose end a view disproved go on in it. */
STREAM_KERNEL void trace_view(FRAME_PARAMETERS(frame), FRAME_PARAMETERS(other), int source, int guesses_again,
                              TraceSettings settings, Batch batch, global const float *rays, global float *hits)
{
    int packets = stream_packets(&batch), count = 0;
    if (!packets)
        return;
    Scene scene = {FRAME_OF(frame), settings, 0};
    scene.settings.max_distance = SKY_DEPTH;
    Frame main_frame = FRAME_OF(other);
    bool resumes = source == SOURCE_MAIN;
    Search searches[STREAM_PACKETS];
    for (int i = 0, at = first_in_stream(); i < packets; i++, at += LANES)
        if (begin_search(&searches[IN_STREAM(count)], &scene.frame, &main_frame, load_ray(rays, at), load_hit(hits, at),
                         minf(reach_at(&scene, rays, at), settings.max_distance), resumes))
            searches[IN_STREAM(count++)].at = at;
    int left = guesses_again ? (int)(GUESS_STRETCHES * scene.frame.lens.detail_scale)
               : resumes     ? MOST_MAIN_STRETCHES
                             : MOST_STRETCHES;
    while (count && left--) {
        ScreenRay stream[STREAM_PACKETS];
        Stop stops[STREAM_PACKETS];
        for (int i = 0; i < count; i++) {
            const Search *search = &searches[IN_STREAM(i)];
            stream[IN_STREAM(i)] = begin_stretch(
                &scene, vector_along(search->origin, search->direction, search->open ? search->start : 0.0f),
                search->direction, search->end < 0.5f * SKY_DEPTH ? search->end - search->start : SKY_DEPTH,
                search->open);
        }
        walk_stream(&scene, stream, stops, count);
        int kept = 0;
        for (int i = 0; i < count; i++) {
            Search *search = &searches[IN_STREAM(i)];
            Stretch stretch = end_stretch(&scene, stream[IN_STREAM(i)], stops[IN_STREAM(i)]);
            if (any_lane(stretch.hit))
                search->open &= !offer_hit(search, &main_frame, &stretch, source);
            if (guesses_again && !left)
                guess_backface(search, &stretch);
            search->start += stretch.resume;
            search->open &= stretch.goes_on & (search->start < search->end);
            if (left && any_lane(search->open))
                searches[IN_STREAM(kept++)] = *search;
            else
                store_hit(hits, search->at, search->hit);
        }
        count = kept;
    }
}

/* Ends a probed ray's path where the views ended the ray, as the main frame would see that place. */
KERNEL void end_path(FrameLens lens, global const float *rays, global const float *hits, global float4 *path, int ray)
{
    if (get_global_id(0))
        return;
    global const float *f = rays + record_at(ray, RAY_FIELDS, 0), *hit = hits + record_at(ray, HIT_FIELDS, 0);
    Vector direction = {f[3 * TILE_RAYS], f[4 * TILE_RAYS], f[5 * TILE_RAYS]};
    Vector screen = project(&lens, vector_along(point_at(&lens, f[0], f[TILE_RAYS], f[2 * TILE_RAYS]), direction,
                                                hit[HIT_LENGTH * TILE_RAYS]));
    /* A place out of sight is shown where the ray left it. */
    bool moves = first_lane(has_met((Int)(int)hit[HIT_INFO * TILE_RAYS]) & (screen.z > 0.0f) &
                            in_frame(&lens, screen.x, screen.y));
    path[PATH_END] =
        (float4)(moves ? first_lane(screen.x) : path[PATH_END].x, moves ? first_lane(screen.y) : path[PATH_END].y,
                 hit[HIT_LENGTH * TILE_RAYS], hit[HIT_INFO * TILE_RAYS]);
}

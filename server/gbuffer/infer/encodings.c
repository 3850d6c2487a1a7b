/* The depth encoding, the normal encoding and, where still unknown, the lens. */
#include "gbuffer/infer/flatness.h"
#include "gbuffer/infer/infer.h"
#include "gbuffer/infer/lens_fit.h"
#include "gbuffer/infer/offset_fit.h"

/* A later candidate must beat an earlier, likelier one by this much. */
#define CLEAR_GAIN 0.25
/* Above this cost, which is an error of some 15 degrees, the passes do not agree at all. */
#define NO_AGREEMENT 6.5

/* A fit may overrule what was stated only if it agrees to about this cost, which is two degrees. Bump maps leave more,
 * and almost any lens or shift can then seem a little better than the true one. */
#define CLOSE_AGREEMENT 2.5
/* Through a lens narrower than this, in degrees, normals say little of the field of view. */
#define LONG_LENS 12.0

/* A shift of this share of the nearness moves no hit by much. */
#define HARMLESS_SHIFT 0.002

enum { FEWEST_SITES = 8, MAX_CANDIDATES = 8 };

typedef struct {
    int count, items[MAX_CANDIDATES];
} Candidates;

typedef struct {
    Inference *inference;
    Sites sites;
    NormalPairs pairs;
    Flatness flatness;
    Candidates depths, normals;
    double costs[DEPTH_LOG + 1]; /* by encoding; 0 where it was not judged by normals */
} Evidence;

static void add(Candidates *candidates, int item)
{
    candidates->items[candidates->count++] = item;
}

static Candidates depth_candidates(const Inference *inference)
{
    const DepthReading *reading = &inference->depth;
    const Camera *camera = &reading->camera;
    Candidates list = {0};
    add(&list, reading->encoding == DEPTH_AUTO ? DEPTH_PLANAR : (int)reading->encoding);
    if (reading->encoding != DEPTH_AUTO)
        return list;
    if (!camera->lens.orthographic)
        add(&list, DEPTH_RADIAL);
    double white = reading->stored.white ? reading->stored.white : 1;
    bool unit_range = reading->stored.largest <= white && !param_is_given(reading->scale),
         has_range = camera->near > 0 && isfinite(camera->far);
    /* Perspective streams device depth towards 1, and reversed depth towards 0. */
    bool high = reading->stored.median > white / 2, flat = camera->lens.orthographic;
    if (unit_range && (flat ? has_range : high))
        add(&list, DEPTH_DEVICE);
    if (unit_range && (flat ? has_range : !high && camera->near > 0))
        add(&list, DEPTH_REVERSED);
    add(&list, DEPTH_INVERSE);
    if (unit_range && has_range)
        add(&list, DEPTH_LOG);
    return list;
}

static double unit_length_share(const Sites *sites, NormalReading reading, NormalEncoding encoding)
{
    int count = 0;
    reading.encoding = encoding;
    for (int i = 0; i < sites->count; i++)
        count += fabs(vec3_length(normal_decode(&reading, sites->sites[i].normal)) - 1) < 0.03;
    return sites->count ? (double)count / sites->count : 0;
}

static Candidates normal_candidates(const Evidence *evidence)
{
    const NormalReading *reading = &evidence->inference->normal;
    const PassSource *source = &evidence->inference->sources->passes[PASS_NORMAL];
    const Sites *sites = &evidence->sites;
    bool negative = false, has_third = false;
    for (const Site *site = sites->sites; site < sites->sites + sites->count; site++) {
        negative |= site->normal[0] < -0.01F || site->normal[1] < -0.01F || site->normal[2] < -0.01F;
        has_third |= site->normal[2] != 0;
    }
    bool three = source->choice.count == 3, integers = source->image->integer_white > 0;
    double as_signed = unit_length_share(sites, *reading, NORMAL_SIGNED),
           as_unsigned = unit_length_share(sites, *reading, NORMAL_UNSIGNED);
    Candidates list = {0};
    if (reading->encoding != NORMAL_AUTO) {
        add(&list, reading->encoding);
        return list;
    }
    if (three && !integers && (as_signed > 0.5 || as_unsigned <= 0.5))
        add(&list, NORMAL_SIGNED);
    if (three && !negative && (as_unsigned > 0.5 || as_signed <= 0.5 || integers))
        add(&list, NORMAL_UNSIGNED);
    if (list.count && (as_signed > 0.5 || as_unsigned > 0.5))
        return list;
    if (!three || !has_third) {
        if (!negative)
            add(&list, NORMAL_OCTAHEDRAL_UNSIGNED);
        if (!integers || negative)
            add(&list, NORMAL_OCTAHEDRAL);
    } else if (!negative) {
        add(&list, NORMAL_OCTAHEDRAL_PACKED);
    }
    if (!list.count)
        add(&list, NORMAL_SIGNED);
    return list;
}

/* Device depth's shape can be judged without the near plane, which only scales it. */
static DepthReading trial_reading(const Inference *inference, int encoding)
{
    DepthReading reading = inference->depth;
    reading.encoding = encoding;
    reading.camera.near = param_or(reading.camera.near, 1);
    return reading;
}

static LensFit judge(Evidence *evidence, DepthReading reading, bool fit_lens)
{
    const Framing *framing = &evidence->inference->sources->framing;
    if (!fit_lens)
        return (LensFit){reading.camera.lens,
                         lens_cost(&evidence->sites, &evidence->pairs, reading, reading.camera.lens), true};
    LensFit fit = lens_fit(&evidence->sites, &evidence->pairs, reading, framing, false);
    if (reading.encoding != DEPTH_PLANAR)
        return fit;
    LensFit flat = lens_fit(&evidence->sites, &evidence->pairs, reading, framing, true);
    return flat.cost < fit.cost - 0.02 ? flat : fit;
}

/* Leaves the best encodings in the inference, and `pairs` read with them. */
static LensFit choose_by_agreement(Evidence *evidence, bool fit_lens)
{
    Inference *inference = evidence->inference;
    LensFit best = {.cost = INFINITY};
    NormalReading normal = inference->normal;
    for (int n = 0; n < evidence->normals.count; n++) {
        normal.encoding = evidence->normals.items[n];
        pairs_read_normals(&evidence->pairs, &evidence->sites, &normal);
        for (int d = 0; d < evidence->depths.count && best.cost > CLEAR_GAIN; d++) {
            LensFit fit = judge(evidence, trial_reading(inference, evidence->depths.items[d]), fit_lens);
            evidence->costs[evidence->depths.items[d]] = fit.cost + 1e-9;
            if (fit.cost < best.cost - CLEAR_GAIN) {
                best = fit;
                inference->depth.encoding = evidence->depths.items[d];
                inference->normal = normal;
            }
        }
    }
    pairs_read_normals(&evidence->pairs, &evidence->sites, &inference->normal);
    if (fit_lens && best.cost < INFINITY)
        lens_fit_shift(&best, &evidence->sites, &evidence->pairs, trial_reading(inference, inference->depth.encoding),
                       &inference->sources->framing);
    return best;
}

/* Drops the encodings that another makes clearly flatter. Without a lens, radial depth cannot be judged. */
static void sift_by_flatness(Evidence *evidence, bool has_normals)
{
    const Inference *inference = evidence->inference;
    const Candidates *all = &evidence->depths;
    bool has_lens = inference->depth.camera.lens.focal_x > 0;
    Candidates left = {0};
    for (int i = 0; i < all->count; i++) {
        DepthReading own = trial_reading(inference, all->items[i]);
        bool beaten = false;
        /* Decoding magnifies the rounding of 0..1 depth, which makes it look rough. Normals judge it better. */
        bool is_exempt = has_normals && depth_is_normalised(own.encoding);
        for (int j = 0; j < all->count && !beaten && !is_exempt; j++) {
            DepthReading rival = trial_reading(inference, all->items[j]);
            beaten = j != i && (has_lens || (own.encoding == DEPTH_INVERSE && rival.encoding == DEPTH_PLANAR)) &&
                     flatness_prefers(&evidence->flatness, &rival, &own);
        }
        if (!beaten)
            add(&left, all->items[i]);
    }

    evidence->depths = left.count ? left : *all;
}

static void report_offset(const Inference *inference, const char *grounds)
{
    json_object_set_new(inference->report->pinned, "depth.offset", json_real(inference->depth.stored.offset));
    report_assume(inference->report, "depth.offset", "%.6g, fitted to %s", inference->depth.stored.offset, grounds);
}

/* Depth that was remapped to 0..1, either way round, is planar but for a shift. Flat surfaces tell that shift however
 * bumped the normals are. It is taken only if no other reading is as flat. */
static void try_flat_offset(Evidence *evidence)
{
    Inference *inference = evidence->inference;
    DepthReading shifted = trial_reading(inference, DEPTH_PLANAR);
    bool has_lens = shifted.camera.lens.focal_x > 0;
    if (param_is_given(inference->params->depth.offset) || inference->position_depth ||
        shifted.camera.lens.orthographic || evidence->depths.items[0] != DEPTH_PLANAR ||
        !flatness_fit_shift(&evidence->flatness, &shifted.stored))
        return;
    for (int i = 0; i < evidence->depths.count; i++) {
        DepthReading rival = trial_reading(inference, evidence->depths.items[i]);
        if ((has_lens || rival.encoding != DEPTH_RADIAL) && !flatness_prefers(&evidence->flatness, &shifted, &rival))
            return;
    }
    inference->depth.stored = shifted.stored;
    evidence->depths = (Candidates){1, {DEPTH_PLANAR}};
    report_offset(inference, "the flatness of surfaces");
}

/* Tries a shift where the values as they are agree badly with the normals. Returns the cost then. */
static double try_offset(Evidence *evidence, double cost)
{
    Inference *inference = evidence->inference;
    DepthEncoding given = inference->params->depth.encoding;
    if (param_is_given(inference->params->depth.offset) || inference->depth.stored.offset ||
        inference->position_depth || inference->depth.camera.lens.orthographic || !pairs_fix_a_turn(&evidence->pairs) ||
        cost < 4 * CLEAR_GAIN)
        return cost;
    double needed = fmin(cost - 3 * CLEAR_GAIN, CLOSE_AGREEMENT), by_lens = NAN;
    DepthReading unshifted = trial_reading(inference, given == DEPTH_AUTO ? DEPTH_PLANAR : (int)given);
    for (int inverse = 0; inverse < 2; inverse++) {
        DepthReading reading = trial_reading(inference, inverse ? DEPTH_INVERSE : DEPTH_PLANAR);
        double shifted = given == DEPTH_AUTO || given == reading.encoding
                             ? offset_fit(&evidence->sites, &evidence->pairs, &reading)
                             : INFINITY;
        /* A wrong lens bends normals much as a shift does, and is the likelier fault. */
        if (shifted < needed && isnan(by_lens))
            by_lens = judge(evidence, unshifted, true).cost;
        if (shifted < needed && shifted < by_lens - 0.02) {
            cost = needed = shifted;
            inference->depth.encoding = reading.encoding;
            inference->depth.stored = reading.stored;
        }
    }
    if (inference->depth.stored.offset)
        report_offset(inference, "the normals");
    return cost;
}

static void polish_lens(Evidence *evidence, LensFit *fit)
{
    const Inference *inference = evidence->inference;
    lens_fit_polish(fit, &evidence->sites, &evidence->pairs, trial_reading(inference, inference->depth.encoding),
                    &inference->sources->framing);
}

static void take_fitted_lens(Evidence *evidence, const LensFit *fit)
{
    Inference *inference = evidence->inference;
    char description[64];
    inference->depth.camera.lens = fit->lens;
    DepthReading reading = trial_reading(inference, inference->depth.encoding);
    pairs_read_depth(&evidence->pairs, &evidence->sites, &reading);
    Turn turn = pairs_best_turn(&evidence->pairs);
    lens_describe(&fit->lens, &inference->sources->framing, description, sizeof description);
    report_assume(inference->report, "camera",
                  "%s, fitted to the agreement of depth and normals; median error %.2g degrees", description,
                  pairs_median_degrees(&evidence->pairs, &turn.to_camera));
    bool is_long = !fit->lens.orthographic &&
                   inference->sources->framing.display.width / fit->lens.focal_x < LONG_LENS * M_PI / 180;
    if (fit->cost > (is_long ? CLOSE_AGREEMENT / 4 : CLOSE_AGREEMENT * 1.5))
        report_warn(inference->report,
                    "The evidence for the fitted %s is weak, since %s. A wider or narrower lens may be right; "
                    "camera.fov_x settles it.",
                    description, is_long ? "the lens is long" : "the normals are far from the depth's own");
}

/* A right lens is a minimum of the cost, so a full fit is made only where a nudge lowers it. */
static void check_known_lens(Evidence *evidence, const LensFit *known)
{
    Inference *inference = evidence->inference;
    DepthReading reading = trial_reading(inference, inference->depth.encoding);
    bool suspect = known->cost > NO_AGREEMENT / 2;
    for (int side = -1; side <= 1; side += 2) {
        Lens nudged = known->lens;
        nudged.focal_x *= 1 + 0.04 * side;
        nudged.focal_y *= 1 + 0.04 * side;
        suspect |= lens_cost(&evidence->sites, &evidence->pairs, reading, nudged) < known->cost - 0.02;
    }
    if (!suspect || inference->lens_is_proven)
        return;
    DepthReading depth = inference->depth;
    NormalReading normal = inference->normal;
    LensFit fit = choose_by_agreement(evidence, true);
    bool contradicted =
        fit.decided && fit.cost < known->cost - 2 * CLEAR_GAIN && fit.cost < fmax(CLOSE_AGREEMENT, known->cost / 2);
    if (!contradicted) {
        inference->depth = depth;
        inference->normal = normal;
        pairs_read_normals(&evidence->pairs, &evidence->sites, &normal);
        return;
    }
    char description[64];
    polish_lens(evidence, &fit);
    lens_describe(&fit.lens, &inference->sources->framing, description, sizeof description);
    report_warn(inference->report, "The camera from %s contradicts depth and normals, which fit %s. %s",
                inference->lens_source, description,
                inference->lens_is_given ? "Correct the camera or depth.scale, or leave the camera out."
                                         : "The fit is used.");
    if (!inference->lens_is_given) {
        inference->header_is_wrong = true;
        take_fitted_lens(evidence, &fit);
    }
}

static bool check_range(const Inference *inference, DepthEncoding encoding)
{
    const Camera *camera = &inference->depth.camera;
    bool linear = camera->lens.orthographic && encoding != DEPTH_LOG;
    const char *missing = !(linear ? param_is_given(camera->near) : camera->near > 0)   ? "camera.near"
                          : (linear || encoding == DEPTH_LOG) && !isfinite(camera->far) ? "camera.far"
                                                                                        : NULL;
    if (depth_is_normalised(encoding) && missing)
        return problem_set(inference->problem, PROBLEM_UNDECIDABLE, missing,
                           "Depth is in the '%s' encoding, which needs the clipping planes. Send %s, above zero; or "
                           "send depth.encoding if that is wrong.",
                           params_choice_name("depth.encoding", encoding), missing);
    return true;
}

static bool refuse_unknown_lens(const Inference *inference, const char *cause)
{
    return problem_set(
        inference->problem, PROBLEM_UNDECIDABLE, "camera",
        "No camera was given, and %s. Send camera.fov_x, or another form of the camera such as camera.projection.",
        cause);
}

/* A field of view would not help here, so it is not what is asked for. */
static bool refuse_disagreement(const Inference *inference)
{
    return problem_set(inference->problem, PROBLEM_UNDECIDABLE, "depth.encoding",
                       "Depth and normals agree under no lens and no reading of the depth, so one of them is not what "
                       "it seems. Check that both are of this frame. "
                       "If the depth is remapped, shifted or packed, send depth.encoding, depth.offset or "
                       "depth.packing, or send the camera so that a shift can be fitted.");
}

/* Whether the normal pass itself shows surfaces that face several ways. */
static bool normals_vary(const NormalPairs *pairs)
{
    int apart = 0;
    for (int i = 1; i < pairs->count; i++)
        apart += vec3_dot(pairs->stored[i], pairs->stored[0]) < 0.9;
    return apart > pairs->count / 10;
}

static bool settle_lens_and_encodings(Evidence *evidence, bool has_normals)
{
    Inference *inference = evidence->inference;
    bool lens_known = inference->depth.camera.lens.focal_x > 0, enough = evidence->sites.count >= FEWEST_SITES;
    try_flat_offset(evidence);
    sift_by_flatness(evidence, has_normals);
    inference->depth.encoding = evidence->depths.items[0];
    inference->normal.encoding = evidence->normals.items[0];
    if (!lens_known && (!has_normals || !enough))
        return refuse_unknown_lens(inference, has_normals ? "the frame has too little surface to fit one to"
                                                          : "there is no normal or position pass to fit one to");
    if (!enough || !has_normals)
        return true;
    LensFit fit = choose_by_agreement(evidence, !lens_known);
    if (lens_known) {
        DepthReading plain = trial_reading(inference, inference->depth.encoding);
        pairs_read_depth(&evidence->pairs, &evidence->sites, &plain);
        fit.cost = try_offset(evidence, fit.cost);
        check_known_lens(evidence, &fit);
    } else if (fit.cost > NO_AGREEMENT ||
               (!fit.decided && fit.cost > CLOSE_AGREEMENT && normals_vary(&evidence->pairs))) {
        return refuse_disagreement(inference);
    } else if (!fit.decided) {
        return refuse_unknown_lens(inference,
                                   normals_vary(&evidence->pairs)
                                       ? "many fit depth and normals equally, as they do for a very long lens"
                                       : "many fit depth and normals equally, as they do for a single flat wall");
    } else {
        polish_lens(evidence, &fit);
        take_fitted_lens(evidence, &fit);
    }
    return true;
}

/* Planar and inverse depth are each other's rival: they turn the scene inside out, and any file may hold either. */
static void warn_of_rival(const Evidence *evidence)
{
    const Inference *inference = evidence->inference;
    const StoredDepth *stored = &inference->depth.stored;
    DepthEncoding chosen = inference->depth.encoding, rival = chosen == DEPTH_INVERSE ? DEPTH_PLANAR : DEPTH_INVERSE;
    bool stands = false, is_level = stored->largest < 1.05 * stored->median;
    for (int i = 0; i < evidence->depths.count; i++)
        stands |= evidence->depths.items[i] == (int)rival;
    bool outdone = evidence->costs[chosen] && (evidence->costs[chosen] < CLEAR_GAIN ||
                                               evidence->costs[rival] > evidence->costs[chosen] + CLEAR_GAIN);
    if (stands && !outdone && !is_level && !stored->offset && !depth_is_normalised(chosen) &&
        !inference->position_depth && evidence->sites.count >= FEWEST_SITES)
        report_warn(inference->report,
                    "Depth was read as %s, but the evidence is weak: it may be %s. depth.encoding settles it.",
                    params_choice_name("depth.encoding", chosen),
                    rival == DEPTH_INVERSE ? "inverse depth or disparity" : "planar");
}

/* Reversed and inverse depth are equally flat, and differ by the far plane's shift. Through a long lens that turns the
 * normals only a little, so small errors must count. */
static void weigh_inverse(Evidence *evidence, bool has_normals)
{
    Inference *inference = evidence->inference;
    const Camera *camera = &inference->depth.camera;
    DepthReading reversed = inference->depth, inverse = trial_reading(inference, DEPTH_INVERSE);
    if (reversed.encoding != DEPTH_REVERSED || inference->params->depth.encoding != DEPTH_AUTO ||
        camera->lens.orthographic ||
        !(depth_decode(&reversed, (float)reversed.stored.median, 0, 0) > HARMLESS_SHIFT * camera->far))
        return;
    evidence->pairs.strict = true;
    double lead = has_normals ? judge(evidence, inverse, false).cost - judge(evidence, reversed, false).cost : 0;
    evidence->pairs.strict = false;
    if (lead < -CLEAR_GAIN)
        inference->depth.encoding = DEPTH_INVERSE;
    else if (lead < CLEAR_GAIN)
        report_warn(inference->report,
                    "Depth was read as reversed, but the evidence is weak: it may be inverse depth or "
                    "disparity. depth.encoding settles it.");
}

static void report_encodings(const Evidence *evidence, bool has_normals)
{
    const Inference *inference = evidence->inference;
    const char *grounds = evidence->sites.count < FEWEST_SITES ? "by default, for lack of surface"
                          : has_normals                        ? "from its agreement with the normals"
                                                               : "from the flatness of surfaces";
    if (!inference->position_depth) {
        const char *name = report_pin_choice(inference->report, "depth.encoding", inference->depth.encoding);
        if (inference->params->depth.encoding == DEPTH_AUTO)
            report_assume(inference->report, "depth.encoding", "%s%s, %s", name,
                          inference->depth.stored.sign < 0 ? " and negative" : "", grounds);
    }
    if (has_normals) {
        const char *name = report_pin_choice(inference->report, "normal.encoding", inference->normal.encoding);
        if (inference->params->normal.encoding == NORMAL_AUTO)
            report_assume(inference->report, "normal.encoding", "%s, from the values", name);
    }
}

bool infer_readings(Inference *inference)
{
    const Params *params = inference->params;
    Sources *sources = inference->sources;
    const PassSource *depth = &sources->passes[PASS_DEPTH], *normal = &sources->passes[PASS_NORMAL];
    Window window = sources->framing.data;
    if (inference->position_depth) {
        StoredDepth stored = {.sign = 1,
                              .step = inference->position_rounding,
                              .relative_step = 0x1p-23,
                              .coarse = source_channel(&sources->passes[PASS_POSITION])->type == SAMPLE_HALF};
        inference->depth = (DepthReading){DEPTH_PLANAR, stored, NAN, inference->depth.camera};
    } else {
        inference->depth =
            (DepthReading){params->depth.encoding, depth_examine(depth, window, param_or(params->depth.offset, 0)),
                           params->depth.scale, inference->depth.camera};
    }
    if (!check_range(inference, inference->depth.encoding))
        return false;
    inference->normal = (NormalReading){
        params->normal.encoding, normal->image && normal->image->integer_white ? 1.0 / normal->image->integer_white : 1,
        MAT3_IDENTITY};

    Evidence *evidence = pool_take_zeroed(sources->pool, sizeof *evidence);
    evidence->inference = inference;
    const float *values = inference->position_depth ? inference->position_depth : depth->data;
    sites_gather(&evidence->sites, values, &inference->depth.stored, normal->data, window, 0);
    flatness_gather(&evidence->flatness, values, &inference->depth.stored, window);
    evidence->depths = depth_candidates(inference);
    evidence->normals = normal->image ? normal_candidates(evidence) : (Candidates){1, {params->normal.encoding}};
    if (!settle_lens_and_encodings(evidence, normal->image) || !check_range(inference, inference->depth.encoding))
        return false;
    weigh_inverse(evidence, normal->image);
    report_encodings(evidence, normal->image);
    warn_of_rival(evidence);
    pairs_read_depth(&evidence->pairs, &evidence->sites, &inference->depth);
    pairs_read_normals(&evidence->pairs, &evidence->sites, &inference->normal);
    return infer_normal_space(inference, &evidence->pairs);
}

/* Another view of the main frame's world. */
#pragma once

#include "gbuffer/sighting.h"

typedef struct {
    char label[MAX_LABEL + 1];
    const GBuffer *gbuffer; /* colour, depth and normals */
    struct Memos *memos;    /* see render/memo.h */
    bool was_cached;
    bool is_used;  /* it does not contradict the main frame */
    Mat3 rotation; /* with `shift`, from the main camera's space to its own */
    Vec3 shift;
} View;

/* Reads a view's parts, which may be a panorama. Its pose must be whole. */
bool view_read(GBuffer *gbuffer, const Reading *reading, Pool *pool, Report *report, Problem *problem);

/* Sets the view's place, and whether it is used; if not, it says why in a warning. The frame's pose must be whole. */
void view_place(View *view, const GBuffer *frame, Report *report);

/* Says how to give a pose, if the camera's is not whole. `need` completes "... needs". */
bool view_require_pose(const Camera *camera, const char *need, Problem *problem);

static inline Vec3 view_from_main(const View *view, Vec3 point)
{
    return vec3_add(mat3_apply(&view->rotation, point), view->shift);
}

static inline Vec3 view_turn_to_main(const View *view, Vec3 direction)
{
    Mat3 back = mat3_transpose(view->rotation);
    return mat3_apply(&back, direction);
}

static inline Vec3 view_to_main(const View *view, Vec3 point)
{
    return view_turn_to_main(view, vec3_sub(point, view->shift));
}

/* What a G-buffer says of a point of its camera's space, that another saw with this footprint. */
typedef enum { POINT_UNSEEN, POINT_ON_SURFACE, POINT_IN_THE_OPEN } Verdict;
Verdict view_judge_point(const GBuffer *judge, Vec3 point, double footprint);

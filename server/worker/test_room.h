/* The room that self-tests are run on: a floor before a wall. */
#pragma once

#include "worker/pipeline.h"

/* A level camera with a 90 degree lens, this far above the floor and from the wall. The wall's foot is then a sixteenth
 * of the frame's width below its centre, and each floor pixel shows its own mirror image in that line. */
#define EYE_HEIGHT 0.5
#define WALL_DISTANCE 4.0

enum { NPY_HEADER = 128 };

/* .npy files of floats: zeros, and the room's depth. */
Bytes test_room_array(int width, int height, Pool *pool);
Bytes test_room_depth(int width, int height, Pool *pool);

/* Runs a request for an EXR. `red_green` gets two floats for each pixel of its first output. Returns its stats, which
 * the caller owns, or NULL. Takes ownership of `request`. */
json_t *test_room_render(const Pipeline *pipeline, json_t *request, Bytes input, Window frame, float *red_green,
                         Problem *problem);

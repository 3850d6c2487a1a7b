/* Stereo EXRs, as in OpenEXR's "Storing Multi-View Images". Their views are called eyes here, since a view is another
 * camera's frame. */
#pragma once

#include "image/image.h"

/* Leaves an image with one eye's channels, under names without the eye's: the eye that `name` is, or else the default.
 * Returns its place in `eyes`, or -1 where the image is not stereo. The file's own list of channels then follows the
 * image's in memory, and has `stored_channel_count` entries. */
int stereo_choose_eye(Image *image, const char *name);

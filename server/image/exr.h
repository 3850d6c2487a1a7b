/* The pieces of EXR reading: the library's wrapper, and a faster path for the commonest layout. */
#pragma once

#include "image/formats.h"

bool exr_library_open(Image *image, const ImageLimits *limits, Problem *problem);
bool exr_library_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem);
void exr_library_close(Image *image);

/* A chunk holds all of its part's channels, wanted or not. Larger ones than this are decoded one at a time. */
enum { EXR_LARGE_CHUNK = 8 << 20 };

/* Holds the numbers of parts and channels to the limits, and tells how much memory the decoder will take. */
bool exr_check_layout(Bytes bytes, const char *label, const ImageLimits *limits, double *decoder_bytes,
                      Problem *problem);

/* The size of one of a part's chunks, once it is unpacked. */
double exr_chunk_bytes(Bytes bytes, int part);

/* Calls `visit` with every part's attributes, each part's followed by one with no name. Returns the offset just past
 * the headers, or 0 if they are malformed. */
size_t exr_visit_headers(Bytes bytes, PartVisitor *visit, void *context);

/* Calls `visit` with the name and the sample's size of each channel in a list of them. */
typedef void ChannelVisitor(void *context, const char *name, int sample_bytes);
void exr_visit_channels(Bytes list, ChannelVisitor *visit, void *context);

/* Where a part's table of chunk offsets starts, given how many chunks the parts before it have; 0 if unknown. */
size_t exr_offset_table(Bytes bytes, size_t earlier_chunks);

typedef struct {
    StoredType type;
    const ChannelTarget *target; /* NULL for a channel that is not wanted */
} ExrStoredChannel;

/* A scanline part that is ZIP-compressed or uncompressed, with no subsampled channel. */
typedef struct {
    Bytes file;
    size_t offset_table;
    bool multi_part;
    int first_line, width, height, chunk_lines;
    const ExrStoredChannel *channels; /* all of them, in the file's order */
    int channel_count;
} ExrZipPart;

/* False if anything is amiss, in which case the library reads the part and says what. */
bool exr_zip_read(const ExrZipPart *part);

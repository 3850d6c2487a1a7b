/* The pieces of EXR reading: the library's wrapper, and a faster path for the commonest layout. */
#pragma once

#include "image/formats.h"

bool exr_library_open(Image *image, const ImageLimits *limits, Problem *problem);
bool exr_library_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem);
void exr_library_close(Image *image);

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

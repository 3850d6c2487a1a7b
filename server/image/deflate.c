#include "image/deflate.h"

#include "base/wide.h"

#include <isa-l/igzip_lib.h>
#include <stdlib.h>
#include <sys/param.h>

/* Where a stream starts in its fast loop, ISA-L 2.30 hashes the stream's address, so about one stream in a thousand
 * may come out otherwise. This many bytes are too few for that loop, and are sent ahead. */
enum { HEAD_BYTES = 8 };

size_t deflate_into(uint8_t *out, size_t room, Bytes raw, DeflateForm form)
{
    struct isal_zstream stream;
    isal_deflate_init(&stream);
    stream.level = form == DEFLATE_ZLIB ? 1 : 2;
    stream.level_buf_size = form == DEFLATE_ZLIB ? ISAL_DEF_LVL1_DEFAULT : ISAL_DEF_LVL2_DEFAULT;
    /* Zeroed, because the choice of matches depends on what it held. */
    stream.level_buf = calloc(1, stream.level_buf_size);
    stream.gzip_flag = form == DEFLATE_ZLIB ? IGZIP_ZLIB : IGZIP_DEFLATE;
    stream.next_out = out;
    stream.avail_out = (uint32_t)room;
    stream.next_in = (uint8_t *)raw.data;
    stream.avail_in = (uint32_t)MIN(raw.size, HEAD_BYTES);
    stream.flush = SYNC_FLUSH;
    bool ok = stream.level_buf && isal_deflate(&stream) == COMP_OK;
    stream.avail_in = (uint32_t)raw.size - stream.total_in;
    stream.end_of_stream = form != DEFLATE_PART;
    stream.flush = stream.end_of_stream ? NO_FLUSH : SYNC_FLUSH;
    ok = ok && isal_deflate(&stream) == COMP_OK && !stream.avail_in &&
         stream.internal_state.state == (stream.end_of_stream ? ZSTATE_END : ZSTATE_NEW_HDR);
    wide_release();
    free(stream.level_buf);
    return ok ? stream.total_out : 0;
}

/* ISA-L's deflate, made to give the same bytes every time. */
#pragma once

#include "base/bytes.h"

/* A whole zlib stream, packed fast; or a part of a bare one, packed tighter, which refers to no other part. */
typedef enum { DEFLATE_ZLIB, DEFLATE_PART, DEFLATE_LAST_PART } DeflateForm;

/* Returns the size of what it wrote, or 0 where that takes more than `room` or memory has run out. */
size_t deflate_into(uint8_t *out, size_t room, Bytes raw, DeflateForm form);

/* multipart/form-data (RFC 7578), parsed in place once the body is whole. libmicrohttpd's own parser copies every
 * byte, and drops some valid bodies without a word. */
#pragma once

#include "base/bytes.h"
#include "base/problem.h"

enum { MAX_BOUNDARY = 200, MAX_PARTS = 64 };

typedef struct {
    char name[64];
    Bytes content;
} Part;

typedef struct {
    Part parts[MAX_PARTS];
    int count;
} Parts;

bool multipart_is_named_by(const char *content_type);
bool multipart_parse(Bytes body, const char *content_type, int max_parts, Parts *parts, Problem *problem);

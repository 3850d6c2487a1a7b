/* What a stage made of a kept frame or a view, held for the next job that would make the same. */
#pragma once

#include "render/compute.h"

#include <jansson.h>

typedef struct {
    json_t *inputs; /* all that the value depends on, beside the frame */
    void *value;    /* NULL until it is kept */
    Shelf shelf;    /* holds the value, and the buffers that it names */
} Memo;

typedef enum { MEMO_PYRAMID, MEMO_FILL, MEMO_GLOSS, MEMO_KINDS } MemoKind;

/* A draft's come second. */
typedef struct Memos {
    Memo each[2][MEMO_KINDS];
} Memos;

/* NULL for NULL, which stands for a frame that is not kept. Such a memo recalls and keeps nothing. */
static inline Memo *memo_of(Memos *memos, MemoKind kind, bool is_draft)
{
    return memos ? &memos->each[is_draft][kind] : NULL;
}

/* Copies the value out if it was made from these inputs, and else empties the memo for them. Takes over `inputs`. */
bool memo_recall(Memo *memo, const Compute *compute, json_t *inputs, void *value, size_t size);

/* Follows a memo_recall that failed. `buffers` are those that the value names. */
void memo_keep(Memo *memo, Compute *compute, const void *value, size_t size, const cl_mem *buffers, int count);

/* In bytes, of the host and the device together. */
size_t memos_size(const Memos *memos);
void memos_forget(Memos *memos);

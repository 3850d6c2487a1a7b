#include "render/memo.h"

#include <string.h>

static void forget(Memo *memo)
{
    json_decref(memo->inputs);
    shelf_clear(&memo->shelf);
    *memo = (Memo){0};
}

bool memo_recall(Memo *memo, const Compute *compute, json_t *inputs, void *value, size_t size)
{
    bool is_known = memo && memo->value && json_equal(memo->inputs, inputs) && compute_trusts(compute, &memo->shelf);
    if (is_known) {
        memcpy(value, memo->value, size);
    } else if (memo) {
        forget(memo);
        memo->inputs = json_incref(inputs);
    }
    json_decref(inputs);
    return is_known;
}

void memo_keep(Memo *memo, Compute *compute, const void *value, size_t size, const cl_mem *buffers, int count)
{
    if (!memo)
        return;
    for (int i = 0; i < count; i++)
        compute_shelve(compute, buffers[i], &memo->shelf);
    memo->value = memcpy(pool_take(&memo->shelf.pool, size), value, size);
}

size_t memos_size(const Memos *memos)
{
    size_t size = 0;
    for (int i = 0; i < 2 * MEMO_KINDS; i++) {
        const Shelf *shelf = &memos->each[i / MEMO_KINDS][i % MEMO_KINDS].shelf;
        size += pool_size(&shelf->pool) + shelf->device_bytes;
    }
    return size;
}

void memos_forget(Memos *memos)
{
    for (int i = 0; i < 2 * MEMO_KINDS; i++)
        forget(&memos->each[i / MEMO_KINDS][i % MEMO_KINDS]);
}

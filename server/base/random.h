#pragma once

#include <stdint.h>
#include <stdlib.h>
#include <sys/random.h>

static inline uint32_t random_bits(void)
{
    uint32_t bits;
    if (getentropy(&bits, sizeof bits))
        abort();
    return bits;
}

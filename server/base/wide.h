#pragma once

/* Compiles a function whose loops vectorise twice, and runs the AVX2 copy where the CPU has it. Both give the same
 * bits. The choice is made before TSan has started, which it does not survive. */
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

#ifdef __x86_64__
__attribute__((target("avx"))) static inline void clear_upper_halves(void)
{
    __builtin_ia32_vzeroupper();
}
#endif

/* To be called after ISA-L, which leaves the upper halves of the vector registers in use. On Intel CPUs each SSE
 * instruction then waits for its register's last value, in this thread and in those that it starts. */
static inline void wide_release(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx"))
        clear_upper_halves();
#endif
}

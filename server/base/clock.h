#pragma once

#include <time.h>

/* Seconds on a clock that never jumps. */
static inline double clock_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

/* Milliseconds since `*mark`, which moves on to now. */
static inline double clock_lap_ms(double *mark)
{
    double before = *mark;
    *mark = clock_seconds();
    return (*mark - before) * 1e3;
}

static inline struct timespec clock_timespec(double seconds)
{
    time_t whole = (time_t)seconds;
    return (struct timespec){whole, (long)((seconds - (double)whole) * 1e9)};
}

static inline void clock_sleep(double seconds)
{
    struct timespec span = clock_timespec(seconds);
    nanosleep(&span, NULL);
}

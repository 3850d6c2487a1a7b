#include "jobs/errand.h"

#include "base/clock.h"

void errand_start(Errand *errand, void *(*call)(void *argument), void *argument)
{
    errand->is_out = !pthread_create(&errand->thread, NULL, call, argument);
    if (!errand->is_out)
        call(argument);
}

bool errand_is_back(Errand *errand, double seconds)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    struct timespec until = clock_timespec((double)now.tv_sec + (double)now.tv_nsec * 1e-9 + seconds);
    errand->is_out = errand->is_out && pthread_timedjoin_np(errand->thread, NULL, &until);
    return !errand->is_out;
}

void errand_finish(Errand *errand)
{
    if (errand->is_out)
        pthread_join(errand->thread, NULL);
    errand->is_out = false;
}

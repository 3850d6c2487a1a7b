#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <math.h>
#include <stdlib.h>

#define TEST(name) static void name(void **state __attribute__((unused)))
#define assert_near(actual, expected, tolerance)                                               \
    do {                                                                                       \
        if (!(fabs((actual) - (expected)) <= (tolerance)))                                     \
            fail_msg("%s is %.12g, not %.12g", #actual, (double)(actual), (double)(expected)); \
    } while (0)

/* Property tests draw this many cases from a fixed seed. */
enum { CASES = 300 };

static inline double uniform(double low, double high)
{
    return low + (high - low) * drand48();
}

int test_base(void);
int test_params(void);
int test_camera(void);
int test_parsers(void);
int test_compute(void);

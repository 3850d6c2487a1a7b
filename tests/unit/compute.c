/* These run on the first OpenCL device. */
#include "render/memo.h"
#include "unit.h"

#include <string.h>

static Compute *compute;
static Pool pool;

static int open_device(void **state __attribute__((unused)))
{
    Problem problem;
    compute = compute_open(0, FORM_AUTO, &problem);
    if (!compute)
        print_error("%s\n", problem.detail);
    return !compute;
}

static int close_device(void **state __attribute__((unused)))
{
    compute_close(compute);
    return 0;
}

static void check_job(const char *complaint)
{
    Problem problem;
    assert_int_equal(compute_finish(compute, &problem), !complaint);
    if (complaint)
        assert_non_null(strstr(problem.detail, complaint));
    compute_end_job(compute);
    pool_release(&pool);
    compute_begin_job(compute, &pool);
}

TEST(wrong_arguments_are_refused_by_name)
{
    char wrong_size = 0;
    cl_mem none = NULL;
    compute_begin_job(compute, &pool);
    LAUNCH(compute, CORE, "report_lanes", 1, 1, ARG(rays, none));
    check_job("does not take the argument 'rays'");
    LAUNCH(compute, CORE, "report_lanes", 1, 1, ARG(lanes, wrong_size));
    check_job("another type for the argument 'lanes'");
    LAUNCH(compute, CORE, "report_lanes", 1, 1, ARG(lanes, none), ARG(lanes, none));
    check_job("twice given the argument 'lanes'");
    LAUNCH(compute, CORE, "draw_path", 1, 1, ARG(canvas, none), ARG(path, none));
    check_job("lacks the argument 'lens'");
}

TEST(a_job_may_hold_any_number_of_buffers)
{
    enum { COUNT = 200 };
    int *values[COUNT];
    cl_mem buffers[COUNT];
    compute_begin_job(compute, &pool);
    for (int i = 0; i < COUNT; i++) {
        values[i] = pool_take(&pool, sizeof(int));
        *values[i] = i;
        buffers[i] = compute_buffer(compute, sizeof(int));
        compute_copy(compute, compute_share(compute, values[i], sizeof(int)), buffers[i], sizeof(int));
    }
    for (int i = 0; i < COUNT; i++) {
        assert_int_equal(*(const int *)compute_map(compute, buffers[i], sizeof(int)), i);
        compute_drop(compute, buffers[i]);
    }
    check_job(NULL);
}

TEST(a_memo_outlasts_its_job_but_not_a_failed_one)
{
    Memos memos = {0};
    Memo *memo = memo_of(&memos, MEMO_FILL, false);
    cl_mem made = NULL, recalled = NULL;
    compute_begin_job(compute, &pool);
    assert_false(memo_recall(memo, compute, json_integer(1), &recalled, sizeof(cl_mem)));
    int *value = pool_take(&pool, sizeof *value), read = 0;
    *value = 7;
    made = compute_share(compute, value, sizeof *value);
    memo_keep(memo, compute, &made, sizeof(cl_mem), &made, 1);
    compute_drop(compute, made);
    check_job(NULL);

    assert_true(memo_recall(memo, compute, json_integer(1), &recalled, sizeof(cl_mem)));
    compute_read(compute, recalled, &read, sizeof read);
    assert_int_equal(read, 7);
    assert_true(memos_size(&memos) >= sizeof read);
    LAUNCH(compute, CORE, "report_lanes", 1, 1, ARG(rays, made));
    check_job("does not take");

    assert_false(memo_recall(memo, compute, json_integer(1), &recalled, sizeof(cl_mem)));
    assert_int_equal(memos_size(&memos), 0);
    memos_forget(&memos);
}

int test_compute(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(wrong_arguments_are_refused_by_name),
                                       cmocka_unit_test(a_job_may_hold_any_number_of_buffers),
                                       cmocka_unit_test(a_memo_outlasts_its_job_but_not_a_failed_one)};
    return cmocka_run_group_tests_name("compute", tests, open_device, close_device);
}

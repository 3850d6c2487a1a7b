#include "base/host.h"
#include "base/linalg.h"
#include "base/parallel.h"
#include "base/paths.h"
#include "base/pool.h"
#include "image/deflate.h"
#include "unit.h"

#include <pthread.h>
#include <sys/mman.h>

#include <ftw.h>
#include <stdio.h>

static int by_value(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

TEST(quantiles_match_sorting)
{
    for (int count = 1; count < CASES; count++) {
        double values[CASES], share = uniform(0, 1);
        for (int i = 0; i < count; i++)
            values[i] = floor(uniform(0, 20));
        double found = quantile(values, count, share);
        qsort(values, count, sizeof *values, by_value);
        assert_near(found, values[(int)(share * (count - 1))], 0);
    }
}

TEST(a_rotation_is_recovered_from_its_pairs)
{
    for (int n = 0; n < CASES; n++) {
        Vec3 x = vec3_unit((Vec3){uniform(-1, 1), uniform(-1, 1), uniform(-1, 1)}),
             y = vec3_unit(vec3_cross(x, (Vec3){uniform(-1, 1), 1, 0}));
        Mat3 rotation = {{x, y, vec3_cross(x, y)}}, products = {0};
        for (int i = 0; i < 3; i++) {
            Vec3 from = {uniform(-1, 1), uniform(-1, 1), uniform(-1, 1)};
            mat3_accumulate(&products, mat3_apply(&rotation, from), from, 1);
        }
        Mat3 difference = mat3_multiply(mat3_best_rotation(products), mat3_inverse(rotation));
        assert_near(difference.row[0].x + difference.row[1].y + difference.row[2].z, 3, 1e-9);
    }
}

TEST(text_is_bounded_and_made_safe)
{
    char buffer[8] = "";
    text_list_add(buffer, sizeof buffer, "a\033[");
    text_list_add(buffer, sizeof buffer, "long");
    text_defuse(buffer);
    assert_string_equal(buffer, "a?[, lo");
    json_t *string = text_to_json("caf\xE9");
    assert_string_equal(json_string_value(string), "caf?");
    json_decref(string);
    assert_int_equal(text_distance("kitten", "SITTING"), 3);
}

static void mark(void *context, size_t begin, size_t end)
{
    while (begin < end)
        ((uint8_t *)context)[begin++]++;
}

TEST(a_parallel_loop_visits_each_item_once)
{
    enum { COUNT = 3000001 };
    Pool pool = {0};
    for (int round = 0; round < 2; round++) {
        uint8_t *visits = pool_take_zeroed(&pool, COUNT + 1);
        parallel_for(COUNT, 777, mark, visits);
        assert_int_equal(strspn((char *)visits, "\1"), COUNT);
        pool_release(&pool);
    }
}

static void write_limit(const char *mount, const char *name, const char *text)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", mount, name);
    path_make_parents(path);
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

static int remove_entry(const char *path, const struct stat *file __attribute__((unused)),
                        int kind __attribute__((unused)), struct FTW *place __attribute__((unused)))
{
    return remove(path);
}

TEST(container_limits_are_the_tightest_on_the_way_up)
{
    char mount[] = "/tmp/ssrd-cgroup-XXXXXX";
    assert_non_null(mkdtemp(mount));
    write_limit(mount, "pod/box/cpu.max", "max 100000\n");
    write_limit(mount, "pod/box/memory.max", "max\n");
    assert_true(isinf(host_cgroup_limits(mount, "/pod/box").cpus));
    write_limit(mount, "pod/cpu.max", "250000 100000\n");
    write_limit(mount, "memory.max", "4096\n");
    assert_near(host_cgroup_limits(mount, "/pod/box").cpus, 2.5, 0);
    assert_near(host_cgroup_limits(mount, "/pod/box").memory_bytes, 4096, 0);
    write_limit(mount, "cpu/cpu.cfs_quota_us", "50000\n");
    write_limit(mount, "cpu/cpu.cfs_period_us", "100000\n");
    assert_near(host_cgroup_limits(mount, "").cpus, 0.5, 0);
    nftw(mount, remove_entry, 8, FTW_DEPTH);
}

enum { DEFLATED_BYTES = 1500 };

typedef struct {
    uint8_t raw[DEFLATED_BYTES], packed[DEFLATED_BYTES];
} Deflating;

static void *deflate_on_thread(void *context)
{
    Deflating *job = context;
    return deflate_into(job->packed, sizeof job->packed, (Bytes){job->raw, sizeof job->raw}, DEFLATE_ZLIB) ? job : NULL;
}

/* The data repeats its first bytes, which is what shows ISA-L's fault, on about one stack in a thousand. */
TEST(deflate_gives_the_same_bytes_on_any_stack)
{
    enum { STACKS = 8000, STACK_BYTES = 1 << 19, APART = 1 << 16 };
    Deflating first = {0};
    for (int i = 0; i < DEFLATED_BYTES; i++)
        first.raw[i] = i < 12 ? lrand48() : i % 97 < 8 ? first.raw[i % 97 + i / 97 % 3] : lrand48() % 16;
    Deflating again = first;
    assert_non_null(deflate_on_thread(&first));
    size_t size = (size_t)STACKS * APART + STACK_BYTES;
    char *stacks = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    for (size_t i = 0; i < STACKS; i++) {
        pthread_t thread;
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        pthread_attr_setstack(&attributes, stacks + i * APART, STACK_BYTES);
        assert_int_equal(pthread_create(&thread, &attributes, deflate_on_thread, &again), 0);
        pthread_join(thread, NULL);
        pthread_attr_destroy(&attributes);
        assert_memory_equal(again.packed, first.packed, sizeof first.packed);
    }
    munmap(stacks, size);
}

int test_base(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(deflate_gives_the_same_bytes_on_any_stack),
                                       cmocka_unit_test(quantiles_match_sorting),
                                       cmocka_unit_test(a_rotation_is_recovered_from_its_pairs),
                                       cmocka_unit_test(text_is_bounded_and_made_safe),
                                       cmocka_unit_test(a_parallel_loop_visits_each_item_once),
                                       cmocka_unit_test(container_limits_are_the_tightest_on_the_way_up)};
    return cmocka_run_group_tests_name("base", tests, NULL, NULL);
}

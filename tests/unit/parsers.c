#include "http/multipart.h"
#include "image/formats.h"
#include "unit.h"

#include <string.h>

static const char type[] = "multipart/form-data; boundary=ab";
static const char body[] = "--ab\r\nContent-Disposition: form-data; name=\"one\"\r\n\r\n\r\n--a\r\r\n"
                           "--ab\r\nContent-Type: x\r\ncontent-disposition: form-data; filename=\"a\\\"; name=no\"; "
                           "name=two\r\n\r\n\r\n--ab--";

TEST(multipart_parts_are_found_in_place)
{
    Parts parts;
    Problem problem;
    assert_true(multipart_parse((Bytes){(const uint8_t *)body, strlen(body)}, type, 2, &parts, &problem));
    assert_int_equal(parts.count, 2);
    assert_string_equal(parts.parts[0].name, "one");
    assert_int_equal(parts.parts[0].content.size, 6);
    assert_memory_equal(parts.parts[0].content.data, "\r\n--a\r", 6);
    assert_string_equal(parts.parts[1].name, "two");
    assert_int_equal(parts.parts[1].content.size, 0);
}

TEST(every_truncation_of_a_multipart_body_is_refused)
{
    for (size_t size = 0; size < strlen(body); size++) {
        Parts parts;
        Problem problem;
        assert_false(multipart_parse((Bytes){(const uint8_t *)body, size}, type, 2, &parts, &problem));
        assert_int_equal(problem.kind, PROBLEM_BAD_MULTIPART);
    }
}

TEST(every_half_float_converts_exactly)
{
    for (unsigned bits = 0; bits < 1 << 16; bits++) {
        int exponent = (int)(bits >> 10 & 31), mantissa = (int)(bits & 1023);
        float value;
        samples_to_floats((const uint8_t *)&bits, 2, STORED_F16, &value, 1, 1);
        assert_int_equal(signbit(value) != 0, bits >> 15);
        if (exponent == 31)
            assert_true(mantissa ? isnan(value) : isinf(value));
        else
            assert_near(fabsf(value), exponent ? ldexp(1024 + mantissa, exponent - 25) : ldexp(mantissa, -24), 0);
    }
}

int test_parsers(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(multipart_parts_are_found_in_place),
                                       cmocka_unit_test(every_truncation_of_a_multipart_body_is_refused),
                                       cmocka_unit_test(every_half_float_converts_exactly)};
    return cmocka_run_group_tests_name("parsers", tests, NULL, NULL);
}

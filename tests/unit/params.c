#include "base/text.h"
#include "params/table.h"
#include "unit.h"

#include <string.h>

/* Reads one value from a query string, with a tracer that uses it. */
static bool read_text(const ParamRow *row, const char *text, Params *params, Problem *problem)
{
    json_t *settings = json_object();
    if (row->tracers)
        json_object_set_new(settings, "tracer", json_string(params_choice_name("tracer", __builtin_ctz(row->tracers))));
    assert_true(settings_add_text(settings, row->key, text, problem));
    bool ok = params_read(params, settings, problem);
    json_decref(settings);
    return ok;
}

TEST(numbers_are_kept_in_range_and_refused_by_name_outside_it)
{
    for (int n = 0; n < 10 * CASES; n++) {
        const ParamRow *row = &param_table[lrand48() % param_count];
        if (row->type != PARAM_NUMBER && row->type != PARAM_INTEGER)
            continue;
        double span = row->max - row->min, value = uniform(row->min - span, row->max + span);
        value = row->type == PARAM_INTEGER ? floor(value) : value;
        char text[64];
        snprintf(text, sizeof text, "%.17g", value);
        Params params;
        Problem problem;
        bool refused = !read_text(row, text, &params, &problem) && !strcmp(problem.field, row->key) &&
                       strstr(problem.detail, "must be a ");
        assert_int_equal(refused, value < row->min || value > row->max);
        /* A labelled row's offset is within its look. */
        if (!strchr(row->key, '*'))
            assert_near(*(double *)((char *)&params + row->offset), value, 0);
    }
}

TEST(each_choice_reads_as_its_place)
{
    for (const ParamRow *row = param_table; row < param_table + param_count; row++)
        for (int choice = 0; row->type == PARAM_CHOICE && row->choices[choice]; choice++) {
            Params params;
            Problem problem;
            if (strchr(row->key, '*')) /* a lamp's type needs the rest of its lamp, and has service tests */
                continue;
            if (!read_text(row, row->choices[choice], &params, &problem))
                fail_msg("%s: %s", row->key, problem.detail);
            assert_int_equal(*(int *)((char *)&params + row->offset), choice);
        }
}

TEST(nesting_and_flattening_undo_each_other)
{
    for (int n = 0; n < CASES; n++) {
        json_t *settings = json_object(), *again = json_object();
        for (int i = 0; i < 12; i++)
            json_object_set_new(settings, param_table[lrand48() % param_count].key, json_real(uniform(-9, 9)));
        json_t *nested = settings_nest(settings);
        char *text = json_dumps(nested, 0);
        Problem problem;
        assert_true(settings_add_document(again, (Bytes){(uint8_t *)text, strlen(text)}, &problem));
        assert_true(json_equal(settings, again));
        free(text);
        json_decref(nested);
        json_decref(settings);
        json_decref(again);
    }
}

TEST(a_stray_letter_names_the_key_meant)
{
    for (const ParamRow *row = param_table; row < param_table + param_count; row++) {
        /* In a label, any letter is right. */
        if (strchr(row->key, '*'))
            continue;
        char typed[80] = "", wanted[80] = "";
        int at = (int)(lrand48() % (long)strlen(row->key));
        text_append(typed, sizeof typed, "%.*sq%s", at, row->key, row->key + at);
        text_append(wanted, sizeof wanted, "mean '%s'", row->key);
        Problem problem;
        assert_null(param_find(typed, &problem));
        assert_non_null(strstr(problem.detail, wanted));
    }
}

int test_params(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(numbers_are_kept_in_range_and_refused_by_name_outside_it),
                                       cmocka_unit_test(each_choice_reads_as_its_place),
                                       cmocka_unit_test(nesting_and_flattening_undo_each_other),
                                       cmocka_unit_test(a_stray_letter_names_the_key_meant)};
    return cmocka_run_group_tests_name("params", tests, NULL, NULL);
}

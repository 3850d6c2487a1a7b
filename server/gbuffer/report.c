#include "gbuffer/report.h"

#include "base/text.h"
#include "params/params.h"

#include <stdarg.h>

Report report_new(void)
{
    return (Report){json_object(), json_array(), json_object(), json_object(), NULL};
}

void report_free(Report *report)
{
    json_decref(report->assumed);
    json_decref(report->warnings);
    json_decref(report->pinned);
    json_decref(report->channels);
    json_decref(report->cryptomatte);
}

/* Sentences are bounded because they travel in a header. */
__attribute__((format(printf, 1, 0))) static json_t *sentence(const char *format, va_list arguments)
{
    char text[320];
    vsnprintf(text, sizeof text, format, arguments);
    return text_to_json(text);
}

void report_assume(Report *report, const char *topic, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_object_set_new(report->assumed, topic, sentence(format, arguments));
    va_end(arguments);
}

void report_warn(Report *report, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_array_append_new(report->warnings, sentence(format, arguments));
    va_end(arguments);
}

const char *report_pin_choice(Report *report, const char *key, int value)
{
    const char *name = params_choice_name(key, value);
    json_object_set_new(report->pinned, key, json_string(name));
    return name;
}

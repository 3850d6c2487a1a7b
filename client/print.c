#include "print.h"

#include "base/text.h"

#include <stdarg.h>

void print_safely(const char *format, ...)
{
    char line[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    text_defuse(line);
    puts(line);
}

void print_json_line(const json_t *document)
{
    json_dumpf(document, stdout, JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(15));
    putchar('\n');
    fflush(stdout);
}

double number_at(const json_t *document, const char *group, const char *key)
{
    return json_number_value(json_object_get(group ? json_object_get(document, group) : document, key));
}

void print_assumptions(const json_t *holder)
{
    const char *topic;
    json_t *value;
    size_t index;
    json_object_foreach (json_object_get(holder, "assumed"), topic, value)
        print_safely("  assumed   %s: %s", topic, json_string_value(value));
    json_array_foreach (json_object_get(holder, "warnings"), index, value)
        print_safely("  warning   %s", json_string_value(value));
}

void print_stats(const json_t *stats)
{
    char outcomes[256] = "", times[256] = "";
    double rays = number_at(stats, NULL, "rays");
    const char *key;
    json_t *value;
    json_object_foreach (json_object_get(stats, "outcomes"), key, value)
        text_append(outcomes, sizeof outcomes, "%s%s %.1f%%", *outcomes ? ", " : "", key,
                    rays ? 100 * json_number_value(value) / rays : 0);
    json_object_foreach (json_object_get(stats, "ms"), key, value)
        text_append(times, sizeof times, "%s%s %.1f", *times ? ", " : "", key, json_number_value(value));
    print_safely("  size      %.0fx%.0f", number_at(stats, NULL, "width"), number_at(stats, NULL, "height"));
    print_safely("  device    %s", text_member(stats, "device"));
    print_safely("  tracer    %s", text_member(stats, "tracer"));
    print_safely("  rays      %.0f: %s", rays, outcomes);
    print_safely("  steps     mean %.1f, max %.0f", number_at(stats, "steps", "mean"),
                 number_at(stats, "steps", "max"));
    print_safely("  ms        %s", times);
    print_assumptions(stats);
}

void print_job(const json_t *job)
{
    print_safely("%s  %-9s  %3.0f%%  %s", text_member(job, "id"), text_member(job, "state"),
                 100 * number_at(job, NULL, "progress"), text_member(job, "created"));
}

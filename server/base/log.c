#include "base/log.h"

#include "base/bytes.h"
#include "base/text.h"

#include <time.h>
#include <unistd.h>

enum { VALUE_FORMAT = JSON_COMPACT | JSON_ENSURE_ASCII | JSON_ENCODE_ANY | JSON_REAL_PRECISION(6) };

static bool as_json;

void log_use_json(bool json)
{
    as_json = json;
}

void log_event(const char *event, json_t *fields)
{
    char stamp[32], *line = NULL;
    size_t length = 0;
    time_t now = time(NULL);
    struct tm utc;
    strftime(stamp, sizeof stamp, "%FT%TZ", gmtime_r(&now, &utc));
    FILE *stream = open_memstream(&line, &length);
    if (stream) {
        fprintf(stream, as_json ? "{\"time\":\"%s\",\"event\":\"%s\"" : "%s %s", stamp, event);
        const char *key;
        json_t *value;
        json_object_foreach (fields, key, value) {
            fprintf(stream, as_json ? ",\"%s\":" : " %s=", key);
            json_dumpf(value, stream, VALUE_FORMAT);
        }
        fputs(as_json ? "}\n" : "\n", stream);
        fclose(stream);
        bytes_write(STDERR_FILENO, line, length);
    }
    free(line);
    json_decref(fields);
}

void log_message(const char *event, const char *message)
{
    log_event(event, json_pack("{s:o}", "message", text_to_json(message)));
}

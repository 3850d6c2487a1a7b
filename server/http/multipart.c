#include "http/multipart.h"

#include <string.h>
#include <strings.h>
#include <sys/param.h>

enum { MAX_PART_HEADERS = 4096 };

bool multipart_is_named_by(const char *content_type)
{
    return content_type && !strncasecmp(content_type, "multipart/", 10);
}

/* Copies the value of `key` from a header such as `form-data; name="a;b"; x=y`. False if it is absent or too long. */
static bool find_parameter(const char *header, const char *key, char *value, size_t size)
{
    for (const char *at = header + strcspn(header, ";\r"); *at == ';'; at += strcspn(at, ";\r")) {
        at += 1 + strspn(at + 1, " \t");
        bool wanted = strcspn(at, "= \t;\r") == strlen(key) && !strncasecmp(at, key, strlen(key));
        at += strcspn(at, "=;\r");
        if (*at != '=')
            continue;
        at += 1 + strspn(at + 1, " \t");
        bool quoted = *at == '"';
        size_t length = 0;
        for (at += quoted; *at && !strchr(quoted ? "\"\r" : "; \t\r", *at); at++, length++) {
            at += quoted && at[0] == '\\' && at[1] == '"';
            if (wanted && length < size - 1)
                value[length] = *at;
        }
        if (wanted) {
            value[MIN(length, size - 1)] = '\0';
            return length && length < size;
        }
    }
    return false;
}

static bool malformed(Problem *problem, const char *fault)
{
    return problem_set(problem, PROBLEM_BAD_MULTIPART, NULL,
                       "The multipart body %s. Let your HTTP library build it and its Content-Type, as curl -F does.",
                       fault);
}

/* `section` runs from just after one delimiter to just before the next. */
static bool read_part(Bytes section, Part *part, Problem *problem)
{
    const uint8_t *blank = memmem(section.data, MIN(section.size, MAX_PART_HEADERS), "\r\n\r\n", 4);
    if (!blank)
        return malformed(problem, "has a part whose headers do not end");
    char headers[MAX_PART_HEADERS + 1] = "";
    size_t length = blank - section.data;
    memcpy(headers, section.data, length);
    const char *disposition = strcasestr(headers, "\r\ncontent-disposition:");
    if (!disposition || !find_parameter(disposition + 2, "name", part->name, sizeof part->name))
        return malformed(problem, "has a part without a usable name");
    part->content = bytes_slice(section, length + 4, section.size - length - 4);
    return true;
}

/* Pixels hold few carriage returns, so memchr skips through them faster than memmem does. */
static const uint8_t *find_delimiter(const uint8_t *at, const uint8_t *end, const char *delimiter, size_t length)
{
    for (int near_misses = 0; (at = memchr(at, '\r', end - at)) && (size_t)(end - at) >= length; at++) {
        if (at[1] == '\n' && !memcmp(at, delimiter, length))
            return at;
        if (at[1] == '\r' && ++near_misses > 1 << 16)
            return memmem(at, end - at, delimiter, length);
    }
    return NULL;
}

bool multipart_parse(Bytes body, const char *content_type, int max_parts, Parts *parts, Problem *problem)
{
    char delimiter[MAX_BOUNDARY + 5] = "\r\n--";
    parts->count = 0;
    if (!find_parameter(content_type, "boundary", delimiter + 4, MAX_BOUNDARY + 1))
        return malformed(problem, "has no boundary in its Content-Type");
    size_t length = strlen(delimiter);
    const uint8_t *end = body.data + body.size, *found = bytes_start_with(body, delimiter + 2)
                                                             ? NULL
                                                             : find_delimiter(body.data, end, delimiter, length);
    if (!found && !bytes_start_with(body, delimiter + 2))
        return malformed(problem, "does not hold the boundary that its Content-Type names");
    for (const uint8_t *at = found ? found + length : body.data + length - 2;
         !bytes_start_with((Bytes){at, end - at}, "--"); at = found + length) {
        found = find_delimiter(at, end, delimiter, length);
        if (!found)
            return malformed(problem, "ends before its closing boundary, so the upload was cut short");
        if (parts->count == MIN(max_parts, MAX_PARTS))
            return problem_set(problem, PROBLEM_TOO_LARGE, NULL,
                               "The request has more than %d parts. Send fewer, or raise --max-parts.", parts->count);
        if (!read_part((Bytes){at, found - at}, &parts->parts[parts->count++], problem))
            return false;
    }
    return true;
}

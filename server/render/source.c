#include "render/source.h"

#include "base/embedded.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_FILES = 96 };

typedef struct {
    FILE *out;
    const uint8_t *included[MAX_FILES];
    int count;
} Expansion;

static bool expand(Expansion *expansion, const char *name)
{
    char path[160], included[128];
    snprintf(path, sizeof path, "kernels/%s", name);
    Bytes file = embedded_file(path);
    for (int i = 0; i < expansion->count; i++)
        if (expansion->included[i] == file.data)
            return true;
    if (!file.data || expansion->count == MAX_FILES)
        return false;
    expansion->included[expansion->count++] = file.data;
    fprintf(expansion->out, "#line 1 \"%s\"\n", name);
    int number = 1;
    for (const char *line = (const char *)file.data; *line; number++) {
        size_t length = strcspn(line, "\n");
        if (!strncmp(line, "#pragma once", 12))
            fputc('\n', expansion->out);
        else if (*line != '#' || sscanf(line, "#include \"%127[^\"]", included) != 1)
            fprintf(expansion->out, "%.*s\n", (int)length, line);
        else if (expand(expansion, included))
            fprintf(expansion->out, "#line %d \"%s\"\n", number + 1, name);
        else
            return false;
        line += length + (line[length] != '\0');
    }
    return true;
}

char *kernel_source(const char *name)
{
    char *text = NULL;
    size_t size;
    Expansion expansion = {.out = open_memstream(&text, &size)};
    if (!expansion.out)
        return NULL;
    bool ok = expand(&expansion, name);
    if (!fclose(expansion.out) && ok)
        return text;
    free(text);
    return NULL;
}

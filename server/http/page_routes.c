/* The web page and its files, all compiled in. */
#include "base/embedded.h"
#include "base/text.h"
#include "http/routes.h"

#include <string.h>

static const struct {
    const char *suffix, *type;
} types[] = {{".html", "text/html; charset=utf-8"},
             {".js", "text/javascript; charset=utf-8"},
             {".css", "text/css; charset=utf-8"},
             {".json", "application/json"},
             {".exr", "image/x-exr"}};

bool handle_page_file(Exchange *exchange)
{
    const char *name = *exchange->output_name ? exchange->output_name : "index.html", *suffix = strrchr(name, '.');
    char path[64];
    snprintf(path, sizeof path, "server/web/%s", name);
    Bytes file = embedded_file(path);
    snprintf(path, sizeof path, "docs/sample/%s", name);
    file = file.data ? file : embedded_file(path);
    const char *headers[] = {"Content-Security-Policy",
                             "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'; base-uri 'none'",
                             NULL};
    for (int i = 0; file.data && suffix && i < COUNT_OF(types); i++)
        if (!strcmp(suffix, types[i].suffix))
            return reply(exchange, MHD_HTTP_OK, types[i].type,
                         MHD_create_response_from_buffer(file.size, (void *)file.data, MHD_RESPMEM_PERSISTENT),
                         headers);
    return problem_set(&exchange->problem, PROBLEM_NOT_FOUND, NULL, "The page has no file '%s'. Start from /.", name);
}

#include "call.h"

#include "base/clock.h"
#include "base/random.h"
#include "base/text.h"
#include "formats.h"
#include "local.h"

#include <curl/curl.h>
#include <errno.h>
#include <math.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { URL_SIZE = 16384, TRIES_OF_AN_UNKNOWN_SERVER = 2 };

/* A server that has answered once is probably restarting; one that never has is probably not there. */
static atomic_bool server_has_answered;

static ExitCode add_file(curl_mime *form, const char *name, const char *pattern, const Frame *frame)
{
    if (!pattern)
        return EXIT_OK;
    char path[PATH_MAX];
    struct stat file;
    frame_path(frame, pattern, path);
    errno = EISDIR;
    if (access(path, R_OK) || stat(path, &file) || S_ISDIR(file.st_mode))
        return complain(EXIT_LOCAL_FILE, "Cannot read %s: %s.", path, strerror(errno));
    curl_mimepart *part = curl_mime_addpart(form);
    curl_mime_name(part, name);
    curl_mime_filedata(part, path);
    return EXIT_OK;
}

/* view.exr has its parameters in view.json, or in view.exr.json. */
static ExitCode add_view(curl_mime *form, int number, const char *pattern, const Frame *frame)
{
    char name[32], beside[PATH_MAX], path[PATH_MAX];
    const char *dot = strrchr(pattern, '.');
    snprintf(name, sizeof name, "view.%d", number);
    ExitCode code = add_file(form, name, pattern, frame);
    text_append(name, sizeof name, ".params");
    for (int whole = 0; !code && whole < 2; whole++) {
        snprintf(beside, sizeof beside, "%.*s.json",
                 (int)(whole || !dot || strchr(dot, '/') ? strlen(pattern) : (size_t)(dot - pattern)), pattern);
        frame_path(frame, beside, path);
        if (!access(path, F_OK))
            return add_file(form, name, beside, frame);
    }
    return code;
}

static ExitCode add_files(curl_mime *form, const Options *options, const Frame *frame)
{
    ExitCode code = add_file(form, "params", options->params, frame);
    code = code ? code : add_file(form, "gbuffer", frame->gbuffer, frame);
    for (int pass = 0; !code && pass < PASS_COUNT; pass++)
        code = add_file(form, pass_table[pass].name, options->passes[pass], frame);
    for (int i = 0; !code && i < options->view_count; i++)
        code = add_view(form, i + 1, options->views[i], frame);
    return code;
}

static void make_url(CURL *curl, const Options *options, const Call *call, char url[URL_SIZE])
{
    size_t length = strlen(options->url);
    snprintf(url, URL_SIZE, "%.*s%s", (int)(length - (length && options->url[length - 1] == '/')), options->url,
             call->path);
    if (!call->frame)
        return;
    /* A .png leaves it to the parameters, which may ask for 16 bits. */
    const char *ending = format_ending(options->output);
    bool sets_format = ending && (!strcmp(ending, ".exr") || !strcmp(ending, ".npy"));
    text_append(url, URL_SIZE, sets_format ? "?format=%s&" : "?", sets_format ? ending + 1 : "");
    for (int i = 0; i < options->setting_count; i++) {
        const char *setting = options->settings[i], *equals = strchr(setting, '=');
        char *key = curl_easy_escape(curl, setting, (int)(equals - setting)),
             *value = curl_easy_escape(curl, equals + 1, 0);
        text_append(url, URL_SIZE, "%s=%s&", key, value);
        curl_free(key);
        curl_free(value);
    }
    text_append(url, URL_SIZE, "%s", call->extra_query ? call->extra_query : "");
}

static struct curl_slist *add_header(struct curl_slist *headers, const char *prefix, const char *value)
{
    char line[1024];
    if (!value || !*value)
        return headers;
    snprintf(line, sizeof line, "%s%.*s", prefix, (int)strcspn(value, "\r\n"), value);
    return curl_slist_append(headers, line);
}

static size_t read_header(char *line, size_t size, size_t count, void *context)
{
    static const char name[] = "SSR-Stats:";
    Reply *reply = context;
    size_t length = size * count, skipped = sizeof name - 1;
    if (!reply->stats && length > skipped && !strncasecmp(line, name, skipped))
        reply->stats = json_loadb(line + skipped, length - skipped, 0, NULL);
    return length;
}

static void allow_only_http(CURL *curl)
{
#if CURL_AT_LEAST_VERSION(7, 85, 0)
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
#else
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS, (long)(CURLPROTO_HTTP | CURLPROTO_HTTPS));
#endif
}

static CURLcode try_once(CURL *curl, Reply *reply)
{
    reply_free(reply);
    FILE *body = open_memstream(&reply->body, &reply->size);
    if (!body)
        return CURLE_OUT_OF_MEMORY;
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, body);
    curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, read_header);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, reply);
    CURLcode result = curl_easy_perform(curl);
    fclose(body);

    const char *type = NULL;
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &reply->status);
    curl_easy_getinfo(curl, CURLINFO_CONTENT_TYPE, &type);
    text_copy(reply->extension, sizeof reply->extension,
              type && strstr(type, "exr")    ? ".exr"
              : type && strstr(type, "npy")  ? ".npy"
              : type && strstr(type, "json") ? ".json"
                                             : ".png");

    if (reply->status)
        server_has_answered = true;
    return result;
}

static bool is_passing_trouble(CURLcode result, long status, int tries)
{
    if (result == CURLE_COULDNT_CONNECT)
        return server_has_answered || tries < TRIES_OF_AN_UNKNOWN_SERVER;
    if (result == CURLE_OK)
        return status == 429 || status == 502 || status == 503;
    return result == CURLE_SEND_ERROR || result == CURLE_RECV_ERROR || result == CURLE_GOT_NOTHING ||
           result == CURLE_PARTIAL_FILE || result == CURLE_OPERATION_TIMEDOUT;
}

/* Waits grow, and differ a little between clients so that they do not all come back at once. */
static CURLcode keep_trying(CURL *curl, double retries, Reply *reply)
{
    for (int tries = 0;; tries++) {
        CURLcode result = try_once(curl, reply);
        if (tries >= retries || !is_passing_trouble(result, reply->status, tries) || local_has_ended())
            return result;
        curl_off_t asked = 0;
        curl_easy_getinfo(curl, CURLINFO_RETRY_AFTER, &asked);
        clock_sleep(fmin(fmax((double)asked, 0.2 * exp2(tries)), 15) * (1 + random_bits() % 250 / 1e3));
    }
}

ExitCode complain_of(const char *subject, long status, const json_t *problem)
{
    ExitCode code = status == 401 || status == 403                    ? EXIT_UNAUTHORIZED
                    : status == 429 || status == 502 || status == 503 ? EXIT_UNREACHABLE
                    : status / 100 == 4                               ? EXIT_REFUSED
                                                                      : EXIT_JOB_FAILED;
    if (!json_object_get(problem, "detail"))
        return complain(code, "%s%sThe server answered %ld. Check that --url names an ssrd.", subject,
                        *subject ? ": " : "", status);
    return complain(code, "%s%s%s (%s)", subject, *subject ? ": " : "", text_member(problem, "detail"),
                    text_member(problem, "code"));
}

static bool is_set_on_the_line(const Options *options, const char *key)
{
    for (int i = 0; i < options->setting_count; i++)
        if (!strncmp(options->settings[i], key, strlen(key)) && options->settings[i][strlen(key)] == '=')
            return true;
    return false;
}

void file_at_fault(const Options *options, const Frame *frame, const json_t *problem, char path[PATH_MAX])
{
    const char *field = text_member(problem, "field"), *code = text_member(problem, "code"), *pattern = NULL;
    char group[64] = "";
    text_append(group, sizeof group, "%.*s", (int)strcspn(field, "."), field);
    int pass = pass_by_name(!strcmp(group, "channels") && field[strlen(group)] ? field + strlen(group) + 1 : group);
    long view = !strcmp(group, "view") && field[4] ? strtol(field + 5, NULL, 10) : 0;
    if (!strcmp(code, "bad_json") || !strcmp(code, "unknown_parameter") || !strcmp(code, "bad_parameter"))
        pattern = is_set_on_the_line(options, field) ? "--set" : options->params;
    else if (pass >= 0)
        pattern = options->passes[pass];
    else if (!strcmp(code, "undecidable"))
        pattern = options->passes[PASS_DEPTH] ? options->passes[PASS_DEPTH] : options->passes[PASS_POSITION];
    if (view >= 1 && view <= options->view_count)
        pattern = options->views[view - 1];
    if (pattern)
        frame_path(frame, pattern, path);
    else
        frame_input_path(options, frame, path);
}

static ExitCode judge(const Options *options, const Call *call, CURLcode result, const Reply *reply)
{
    if (result == CURLE_OK && reply->status / 100 == 2)
        return EXIT_OK;
    if (call->quiet)
        return EXIT_UNREACHABLE;
    if (local_has_ended())
        return complain(EXIT_UNREACHABLE, "The local server has ended. Its log is above; if that says nothing, it was "
                                          "killed, perhaps for lack of memory.");
    if (result != CURLE_OK)
        return complain(EXIT_UNREACHABLE, "No answer from %s: %s. Check that ssrd is running there, or set --url.",
                        options->url, curl_easy_strerror(result));
    char subject[PATH_MAX] = "";
    json_t *problem = json_loads(reply->body, 0, NULL);
    if (call->frame)
        file_at_fault(options, call->frame, problem, subject);
    ExitCode code = complain_of(subject, reply->status, problem);
    json_decref(problem);
    return code;
}

ExitCode call_send(const Options *options, const Call *call, Reply *reply)
{
    *reply = (Reply){0};
    CURL *curl = curl_easy_init();
    if (!curl)
        return complain(EXIT_JOB_FAILED, "libcurl cannot start.");
    curl_mime *form = call->frame ? curl_mime_init(curl) : NULL;
    /* With Expect, a refusal comes before the upload and not after it. */
    struct curl_slist *headers = add_header(NULL, "Expect: ", form ? "100-continue" : NULL);
    headers = add_header(add_header(headers, "Authorization: Bearer ", options->token), "Idempotency-Key: ", call->key);
    char url[URL_SIZE];
    make_url(curl, options, call, url);
    curl_easy_setopt(curl, CURLOPT_URL, url);
    allow_only_http(curl);
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, call->method);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "ssrctl/" PACKAGE_VERSION);
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, 10L);
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPALIVE, 1L);
    curl_easy_setopt(curl, CURLOPT_UPLOAD_BUFFERSIZE, 1L << 19);
    if (!getenv("no_proxy") && !getenv("NO_PROXY"))
        curl_easy_setopt(curl, CURLOPT_NOPROXY, "localhost,127.0.0.1,::1");
    if (options->ca_file)
        curl_easy_setopt(curl, CURLOPT_CAINFO, options->ca_file);
    if (call->quiet)
        curl_easy_setopt(curl, CURLOPT_TIMEOUT, 5L);
    if (form)
        curl_easy_setopt(curl, CURLOPT_MIMEPOST, form);
    ExitCode code = form ? add_files(form, options, call->frame) : EXIT_OK;
    if (!code)
        code = judge(options, call, keep_trying(curl, call->quiet ? 0 : options->retries, reply), reply);
    curl_easy_cleanup(curl);
    curl_mime_free(form);
    curl_slist_free_all(headers);
    return code;
}

void reply_free(Reply *reply)
{
    free(reply->body);
    json_decref(reply->stats);
    *reply = (Reply){0};
}

ExitCode call_json(const Options *options, const Call *call, json_t **document)
{
    Reply reply;
    ExitCode code = call_send(options, call, &reply);
    *document = code ? NULL : json_loadb(reply.body, reply.size, 0, NULL);
    if (!code && reply.size && !*document)
        code = complain(EXIT_JOB_FAILED, "The reply is not JSON. Check that --url names an ssrd.");
    reply_free(&reply);
    return code;
}

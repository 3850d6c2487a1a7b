#include "config.h"

#include "base/host.h"
#include "base/text.h"
#include "params/table.h"

#include <ctype.h>
#include <stddef.h>
#include <string.h>

typedef enum { FLAG_TEXT, FLAG_SWITCH, FLAG_NUMBER } FlagType;

typedef struct {
    const char *name, *value_name;
    FlagType type;
    size_t offset;
    const char *fallback, *help;
    double min, max;
    const char *const *choices;
} Flag;

const char *const kernel_form_names[] = {"auto", "scalar", "portable", "native", NULL};
static const char *const log_formats[] = {"text", "json", NULL};

#define TEXT(name, value, field, fallback, help, choices)                              \
    {                                                                                  \
        name, value, FLAG_TEXT, offsetof(Config, field), fallback, help, 0, 0, choices \
    }
#define NUMBER(name, value, field, fallback, min, max, help)                              \
    {                                                                                     \
        name, value, FLAG_NUMBER, offsetof(Config, field), fallback, help, min, max, NULL \
    }

static const Flag flags[] = {
    TEXT("listen", "HOST:PORT", listen, "127.0.0.1:8080", "Where to serve. Port 0 takes a free one.", NULL),
    TEXT("data-dir", "DIR", data_dir, NULL, "Where jobs are kept; ~/.local/state/ssrd by default.", NULL),
    TEXT("device", "WHICH", device, "auto",
         "all, gpu, cpu, or numbers such as 0,2. auto takes the GPUs, or else the CPU.", NULL),
    TEXT("token-file", "FILE", token_file, NULL, "Bearer tokens, one on each line.", NULL),
    TEXT("database", "URL", database, NULL,
         "A postgresql:// URL, for several nodes that share one queue and --data-dir.", NULL),
    TEXT("tls-cert", "FILE", tls_cert, NULL, "Serve HTTPS with this PEM certificate.", NULL),
    TEXT("tls-key", "FILE", tls_key, NULL, "The certificate's PEM key.", NULL),
    {"allow-anonymous", NULL, FLAG_SWITCH, offsetof(Config, allow_anonymous), NULL,
     "Listen beyond loopback without tokens.", 0, 0, NULL},
    {"no-sandbox", NULL, FLAG_SWITCH, offsetof(Config, no_sandbox), NULL,
     "Give workers the daemon's rights and environment, for a driver that needs them.", 0, 0, NULL},
    {"self-test", NULL, FLAG_SWITCH, offsetof(Config, self_test), NULL,
     "Check every device against analytic answers, print its speed, and exit.", 0, 0, NULL},
    TEXT("allow-host", "NAMES", allow_host, NULL,
         "Host names, with commas, by which a server without tokens may be called.", NULL),
    TEXT("log-format", "FORMAT", log_format, "text", "text or json.", log_formats),
    TEXT("kernel-form", "FORM", kernel_form, "auto",
         "scalar (one ray a work-item, as on GPUs), portable or native (SIMD packets).", kernel_form_names),
    TEXT("ocio", "FILE", ocio, NULL, "An OpenColorIO config, for the color.* parameters; the OCIO variable by default.",
         NULL),
    NUMBER("workers", "N", workers, "0", 0, 64, "Workers for each device. 0 means two on a GPU and one on a CPU."),
    NUMBER("max-upload", "BYTES", max_upload, "2G", 1, 1e12, "The largest request body."),
    NUMBER("max-pixels", "N", max_pixels, "40000000", 1, 1e8, "The largest image; 8K is 33177600."),
    NUMBER("max-channels", "N", max_channels, "1024", 1, 16384, "The most channels in one file."),
    NUMBER("max-parts", "N", max_parts, "64", 1, 64, "The most parts in one request."),
    NUMBER("max-params", "BYTES", max_params, "64K", 1, 1 << 22, "The largest params part."),
    NUMBER("max-samples", "N", max_samples, "1024", 1, 65536, "The most rays for each pixel."),
    NUMBER("max-queue", "N", max_queue, "1000", 1, 1e7,
           "The most unfinished stored jobs, and the most waiting renders."),
    NUMBER("max-queue-per-token", "N", max_queue_per_token, "0", 0, 1e7,
           "The same for each token. 0 means --max-queue."),
    NUMBER("max-queue-bytes", "BYTES", max_queue_bytes, "32G", 1, 1e15,
           "The most bytes of upload in each of those two queues."),
    NUMBER("max-memory", "BYTES", max_memory, "0", 0, 1e15,
           "Memory for running jobs, and for decoded frames and views. 0 means 70% of the host's or container's."),
    NUMBER("min-free-disk", "BYTES", min_free_disk, "64M", 0, 1e18,
           "Refuse jobs that would leave less than this under --data-dir."),
    NUMBER("max-connections", "N", max_connections, "256", 4, 10000,
           "The most open connections. An eighth is kept free of waiting requests."),
    NUMBER("max-connections-per-address", "N", max_connections_per_address, "0", 0, 10000,
           "The most from one address. 0 means no limit, as is right behind a proxy."),
    NUMBER("idle-timeout", "SECONDS", idle_timeout, "30", 1, 86400, "Close a connection that is silent for this long."),
    NUMBER("job-deadline", "SECONDS", job_deadline, "600", 0.1, 1e6, "Replace a worker whose job takes longer."),
    NUMBER("attempts", "N", attempts, "3", 1, 100, "Tries for a job whose worker crashes or passes the deadline."),
    NUMBER("keep-results", "SECONDS", keep_results, "86400", 1, 1e10, "Delete finished jobs after this long."),
    NUMBER("keep-frames", "SECONDS", keep_frames, "3600", 1, 1e10, "Delete a kept frame that is unused for this long."),
    NUMBER("max-frame-bytes", "BYTES", max_frame_bytes, "4G", 1, 1e15,
           "The most bytes of kept frames for each token. Those used longest ago make room."),
    NUMBER("max-priority", "N", max_priority, "100", -100, 100, "A higher priority counts as this one."),
    NUMBER("lease", "SECONDS", lease, "20", 1, 3600, "Take over the jobs of a node that is silent for this long."),
    NUMBER("grace", "SECONDS", grace, "30", 0, 86400, "How long running jobs may take after SIGTERM."),
};

static void print_help(void)
{
    puts("Usage: ssrd [OPTION]...\n"
         "Serve screen-space reflections of G-buffers over HTTP.\n\n"
         "Each option is also an environment variable: --data-dir is SSRD_DATA_DIR. Sizes may end in K, M, G or "
         "T.\n\nOptions:");
    for (const Flag *flag = flags; flag < flags + COUNT_OF(flags); flag++) {
        char usage[64] = "";
        text_append(usage, sizeof usage, "--%s %s", flag->name, flag->value_name ? flag->value_name : "");
        printf("  %-25s  %s", usage, flag->help);
        printf(flag->fallback ? " [%s]\n" : "\n", flag->fallback);
    }
    puts("  --parameters               Print the reference of request parameters as Markdown.\n"
         "  --help                     Print this text.\n"
         "  --version                  Print the version.\n\nRequest parameters:");
    params_print_help(stdout);
}

static bool parse_size(const char *text, double *number)
{
    static const char units[] = "KMGT";
    char *end;
    *number = strtod(text, &end);
    const char *unit = *end && !end[1] ? strchr(units, toupper((unsigned char)*end)) : NULL;
    *number *= unit ? pow(1024, (double)(unit - units + 1)) : 1;
    return end != text && (unit || !*end);
}

static bool set_flag(Config *config, const Flag *flag, const char *text, Problem *problem)
{
    static const char *const switches[] = {"0", "1", "false", "true", "no", "yes", NULL};
    void *field = (char *)config + flag->offset;
    double *number = field;
    if (flag->type == FLAG_SWITCH) {
        *(int *)field = text_index(switches, text) % 2 == 1;
        return text_index(switches, text) >= 0 ||
               problem_set(problem, PROBLEM_BAD_PARAMETER, NULL, "--%s is true or false, not '%s'.", flag->name, text);
    }
    if (flag->type == FLAG_TEXT) {
        *(const char **)field = text;
        return !flag->choices || text_index(flag->choices, text) >= 0 ||
               problem_set(problem, PROBLEM_BAD_PARAMETER, NULL, "--%s cannot be '%s'. It takes: %s", flag->name, text,
                           flag->help);
    }
    return (parse_size(text, number) && *number >= flag->min && *number <= flag->max) ||
           problem_set(problem, PROBLEM_BAD_PARAMETER, NULL, "--%s must be a number from %g to %g, not '%s'.",
                       flag->name, flag->min, flag->max, text);
}

static bool read_environment(Config *config, Problem *problem)
{
    for (const Flag *flag = flags; flag < flags + COUNT_OF(flags); flag++) {
        char variable[64] = "SSRD_";
        for (size_t i = 0; flag->name[i]; i++)
            variable[5 + i] = (char)(flag->name[i] == '-' ? '_' : toupper((unsigned char)flag->name[i]));
        const char *text = getenv(variable);
        text = text && *text ? text : flag->fallback;
        if (text && !set_flag(config, flag, text, problem))
            return false;
    }
    return true;
}

static const Flag *find_flag(const char *argument, Problem *problem)
{
    char name[64] = "";
    text_append(name, sizeof name, "%.*s", (int)strcspn(argument, "="), argument);
    const char *bare = name + strspn(name, "-");
    const Flag *nearest = flags;
    for (const Flag *flag = flags; flag < flags + COUNT_OF(flags); flag++)
        nearest = text_distance(bare, flag->name) < text_distance(bare, nearest->name) ? flag : nearest;
    if (bare == name + 2 && !strcmp(bare, nearest->name))
        return nearest;
    problem_set(problem, PROBLEM_BAD_PARAMETER, NULL, "There is no option '%s'. Did you mean --%s? See ssrd --help.",
                name, nearest->name);
    return NULL;
}

static void answer_question(const char *argument)
{
    if (!strcmp(argument, "--help") || !strcmp(argument, "-h"))
        print_help();
    else if (!strcmp(argument, "--version"))
        puts("ssrd " PACKAGE_VERSION);
    else if (!strcmp(argument, "--parameters"))
        params_print_markdown(stdout);
    else
        return;
    exit(0);
}

bool config_read(Config *config, int argc, char **argv, Problem *problem)
{
    *config = (Config){0};
    for (int i = 1; i < argc; i++)
        answer_question(argv[i]);
    if (!read_environment(config, problem))
        return false;
    for (int i = 1; i < argc; i++) {
        const Flag *flag = find_flag(argv[i], problem);
        if (!flag)
            return false;
        const char *equals = strchr(argv[i], '='), *value = equals                      ? equals + 1
                                                            : flag->type == FLAG_SWITCH ? "1"
                                                                                        : argv[++i];
        if (!value)
            return problem_set(problem, PROBLEM_BAD_PARAMETER, NULL, "--%s needs a value: %s.", flag->name,
                               flag->value_name);
        if (!set_flag(config, flag, value, problem))
            return false;
    }
    if (!config->max_queue_per_token)
        config->max_queue_per_token = config->max_queue;
    if (!config->max_memory)
        config->max_memory = 0.7 * host_memory_bytes();
    return !config->tls_cert == !config->tls_key ||
           problem_set(problem, PROBLEM_BAD_PARAMETER, NULL, "--tls-cert and --tls-key go together. Give both.");
}

#include "options.h"

#include "base/text.h"

#include <stdarg.h>
#include <stddef.h>
#include <string.h>
#include <unistd.h>

typedef enum { OPTION_TEXT, OPTION_NUMBER, OPTION_SWITCH, OPTION_SETTING, OPTION_VIEW } OptionType;

typedef struct {
    const char *name, *value_name;
    OptionType type;
    size_t offset;
    const char *help;
} Option;

static const Option table[] = {
    {"--url", "URL", OPTION_TEXT, offsetof(Options, url),
     "The server; SSR_URL, or http://127.0.0.1:8080. SSR_TOKEN holds its token."},
    {"--local", NULL, OPTION_SWITCH, offsetof(Options, local),
     "Use a private server that ends with this command, and leaves no jobs or files."},
    {"--output", "PATH", OPTION_TEXT, offsetof(Options, output),
     "Also -o. A file, a folder, or a pattern with ####, {name} or {output}."},
    {"--params", "FILE", OPTION_TEXT, offsetof(Options, params), "Parameters as JSON."},
    {"--set", "KEY=VALUE", OPTION_SETTING, 0, "One parameter; it wins over --params. ssrd --help lists them."},
    {"--view", "FILE", OPTION_VIEW, 0,
     "Another view of the same world, with its parameters in a .json beside it. May be repeated."},
    {"--frames", "RANGES", OPTION_TEXT, offsetof(Options, frames),
     "Numbers for #### or %04d in paths: 1001-1100, 1-9x2,20."},
    {"--parallel", "N", OPTION_NUMBER, offsetof(Options, parallel), "Frames in flight. [4]"},
    {"--skip-existing", NULL, OPTION_SWITCH, offsetof(Options, skip_existing),
     "Leave out frames whose output exists, and is whole."},
    {"--queued", NULL, OPTION_SWITCH, offsetof(Options, queued),
     "Render through stored jobs, which outlive a server's restart."},
    {"--retries", "N", OPTION_NUMBER, offsetof(Options, retries),
     "Further tries after 429, 502, 503 or a broken connection. [8]"},
    {"--timeout", "SECONDS", OPTION_NUMBER, offsetof(Options, timeout), "How long wait and health keep waiting."},
    {"--key", "KEY", OPTION_TEXT, offsetof(Options, key), "The Idempotency-Key for submit."},
    {"--state", "STATE", OPTION_TEXT, offsetof(Options, state), "List only jobs in this state."},
    {"--ca-file", "FILE", OPTION_TEXT, offsetof(Options, ca_file), "Trust this certificate for HTTPS."},
    {"--json", NULL, OPTION_SWITCH, offsetof(Options, json), "Print JSON, one line for each frame or job."},
    {"--help", NULL, OPTION_SWITCH, offsetof(Options, help), "Print this text."},
    {"--version", NULL, OPTION_SWITCH, offsetof(Options, version), "Print the version."},
};

ExitCode complain(ExitCode code, const char *format, ...)
{
    char message[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    text_defuse(message);
    /* On a terminal, this first wipes any progress bar. */
    fprintf(stderr, "%sssrctl: %s\n", isatty(STDERR_FILENO) ? "\r\033[K" : "", message);
    return code;
}

/* --back-depth for the back_depth pass. */
static void pass_option(int pass, char *name, size_t size)
{
    snprintf(name, size, "--%s", pass_table[pass].name);
    for (char *underscore; (underscore = strchr(name, '_'));)
        *underscore = '-';
}

void options_print_help(void)
{
    puts("\nOptions:");
    for (const Option *option = table; option < table + COUNT_OF(table); option++)
        printf("  %s %-*s  %s\n", option->name, 21 - (int)strlen(option->name),
               option->value_name ? option->value_name : "", option->help);
    puts("\nPasses in files of their own:");
    for (int pass = 0; pass < PASS_COUNT; pass++) {
        char name[32];
        pass_option(pass, name, sizeof name);
        printf("  %s %-*s  %s\n", name, 21 - (int)strlen(name), "FILE", pass_table[pass].help);
    }
}

static bool find_option(const char *name, Option *found)
{
    name = !strcmp(name, "-o") ? "--output" : !strcmp(name, "-h") ? "--help" : name;
    for (int i = 0; i < COUNT_OF(table); i++)
        if (!strcmp(name, table[i].name)) {
            *found = table[i];
            return true;
        }
    for (int pass = 0; pass < PASS_COUNT; pass++) {
        char own[32];
        pass_option(pass, own, sizeof own);
        if (!strcmp(name, own) || (!strncmp(name, "--", 2) && !strcmp(name + 2, pass_table[pass].name))) {
            *found = (Option){.value_name = "FILE", .offset = offsetof(Options, passes) + pass * sizeof(char *)};
            return true;
        }
    }
    return false;
}

static ExitCode set_option(Options *options, const Option *option, const char *name, const char *value)
{
    void *field = (char *)options + option->offset;
    if (option->type == OPTION_SWITCH)
        *(bool *)field = true;
    else if (!value)
        return complain(EXIT_USAGE, "%s needs a value: %s.", name, option->value_name);
    else if (option->type == OPTION_TEXT)
        *(const char **)field = value;
    else if (option->type == OPTION_VIEW)
        options->views[options->view_count++] = value;
    else if (option->type == OPTION_SETTING && strchr(value, '='))
        options->settings[options->setting_count++] = value;
    else if (option->type == OPTION_SETTING || !text_to_number(value, field) || *(double *)field < 0 ||
             *(double *)field > 1e9)
        return complain(EXIT_USAGE, "%s takes %s, not '%s'.", name,
                        option->type == OPTION_SETTING ? "KEY=VALUE" : "a number from 0 up", value);
    return EXIT_OK;
}

ExitCode options_read(Options *options, int argc, char **argv)
{
    const char *url = getenv("SSR_URL");
    *options = (Options){.url = url && *url ? url : "http://127.0.0.1:8080",
                         .token = getenv("SSR_TOKEN"),
                         .parallel = 4,
                         .retries = 8,
                         .timeout = -1,
                         .operands = calloc(argc, sizeof(char *)),
                         .settings = calloc(argc, sizeof(char *)),
                         .views = calloc(argc, sizeof(char *))};
    if (!options->operands || !options->settings || !options->views)
        return complain(EXIT_JOB_FAILED, "Out of memory.");
    ExitCode code = EXIT_OK;
    for (int i = 1, only_operands = false; !code && i < argc; i++) {
        char name[64] = "";
        const char *equals = strchr(argv[i], '=');
        text_append(name, sizeof name, "%.*s", (int)strcspn(argv[i], "="), argv[i]);
        Option option;
        if (only_operands || *name != '-')
            *(options->command ? &options->operands[options->operand_count++] : &options->command) = argv[i];
        else if (!strcmp(argv[i], "--"))
            only_operands = true;
        else if (!find_option(name, &option))
            code = complain(EXIT_USAGE, "There is no option %s. Parameters go in --set KEY=VALUE; see ssrctl --help.",
                            name);
        else
            code = set_option(options, &option, name,
                              equals                         ? equals + 1
                              : option.type == OPTION_SWITCH ? NULL
                                                             : argv[++i]);
    }
    return code;
}

void options_free(Options *options)
{
    free(options->operands);
    free(options->settings);
    free(options->views);
}

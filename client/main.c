/* ssrctl: the command-line client of ssrd. */
#include "base/text.h"
#include "commands.h"
#include "formats.h"
#include "local.h"

#include <curl/curl.h>
#include <signal.h>
#include <string.h>

static const struct {
    const char *name, *operands, *help;
    Command *run;
} commands[] = {
    {"render", "FRAME... -o PATH", "Render frames and save the results.", command_render},
    {"inspect", "FRAME [-o FILE]", "Show the channels and how they are read; -o saves params that pin it.",
     command_inspect},
    {"compare", "FRAME [-o FOLDER]", "Run every tracer, print a table and save the images.", command_compare},
    {"submit", "FRAME...", "Store jobs and print their ids.", command_submit},
    {"status", "ID...", "Show jobs.", command_status},
    {"wait", "ID...", "Wait for jobs to finish.", command_wait},
    {"fetch", "ID... [-o PATH]", "Wait for jobs and save their outputs.", command_fetch},
    {"cancel", "ID...", "Cancel jobs, or delete finished ones.", command_cancel},
    {"jobs", "", "List jobs, newest first.", command_jobs},
    {"devices", "", "List the server's devices.", command_devices},
    {"health", "", "Succeed if the server is ready.", command_health},
};

static void print_help(void)
{
    puts("Usage: ssrctl [OPTION]... COMMAND [ARGUMENT]...\nSend G-buffers to ssrd and get reflections "
         "back.\n\nCommands:");
    for (int i = 0; i < COUNT_OF(commands); i++)
        printf("  %s %-*s  %s\n", commands[i].name, 24 - (int)strlen(commands[i].name), commands[i].operands,
               commands[i].help);
    options_print_help();
    puts("\nExamples:\n"
         "  ssrctl --local render frame.exr -o reflection.png\n"
         "  ssrctl render shot.####.exr --frames 1001-1100 --set output=composite -o out/shot.####.exr\n\n"
         "Exit status:\n"
         "  0  Success.\n"
         "  1  The server failed, or the job was cancelled.\n"
         "  2  The command line is wrong.\n"
         "  3  A local file cannot be read or written.\n"
         "  4  The server cannot be reached, or stayed busy.\n"
         "  5  The server refused the input.\n"
         "  6  The token is missing or wrong.");
}

static ExitCode run(Options *options)
{
    if (options->help)
        print_help();
    else if (options->version)
        puts("ssrctl " PACKAGE_VERSION);
    if (options->help || options->version)
        return EXIT_OK;
    if (!options->command)
        return complain(EXIT_USAGE,
                        "Give a command, such as: ssrctl render frame.exr -o reflection.png. See ssrctl --help.");
    int nearest = 0;
    for (int i = 0; i < COUNT_OF(commands); i++)
        nearest =
            text_distance(options->command, commands[i].name) < text_distance(options->command, commands[nearest].name)
                ? i
                : nearest;
    if (strcmp(options->command, commands[nearest].name) != 0)
        return complain(EXIT_USAGE, "There is no command '%s'. Did you mean '%s'?", options->command,
                        commands[nearest].name);
    static const char *const without_jobs[] = {"render", "inspect", "compare", "devices", NULL};
    if (options->local && text_index(without_jobs, options->command) < 0)
        return complain(EXIT_USAGE, "--local keeps no jobs, so it cannot %s. Start ssrd, and leave --local out.",
                        options->command);
    ExitCode code = format_check_output(options);
    code = !code && options->local ? local_start(options) : code;
    code = code ? code : commands[nearest].run(options);
    local_stop();
    return code;
}

int main(int argc, char **argv)
{
    signal(SIGXFSZ, SIG_IGN);
    json_object_seed(0);
    curl_global_init(CURL_GLOBAL_DEFAULT);
    Options options;
    ExitCode code = options_read(&options, argc, argv);
    code = code ? code : run(&options);
    options_free(&options);
    curl_global_cleanup();
    return (int)code;
}

/* A caretaker process owns the server and its folder, and clears both away when its socket to ssrctl closes. That
 * happens however ssrctl ends. */
#include "local.h"

#include "base/random.h"
#include "base/text.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static pid_t caretaker;
static int lifeline;
static char token[40], url[64];

static void become_server(const char *folder)
{
    char program[PATH_MAX] = "", tokens[PATH_MAX] = "", data[PATH_MAX] = "", log[PATH_MAX] = "";
    text_append(tokens, sizeof tokens, "%s/tokens", folder);
    text_append(data, sizeof data, "%s/data", folder);
    text_append(log, sizeof log, "%s/log", folder);
    if (dprintf(open(tokens, O_WRONLY | O_CREAT | O_CLOEXEC, 0600), "%s\n", token) < 0 || !freopen(log, "w", stderr))
        _exit(1);
    /* These may be set for the machine's real server. */
    unsetenv("SSRD_DATABASE");
    unsetenv("SSRD_TLS_CERT");
    unsetenv("SSRD_TLS_KEY");
    char *arguments[] = {"ssrd", "--listen", "127.0.0.1:0", "--data-dir",   data,   "--token-file",
                         tokens, "--grace",  "0",           "--log-format", "text", NULL};
    char *slash = readlink("/proc/self/exe", program, sizeof program - 8) > 0 ? strrchr(program, '/') : NULL;
    if (slash) {
        memcpy(slash, "/ssrd", sizeof "/ssrd");
        execv(program, arguments);
    }
    execvp("ssrd", arguments);
    fputs("ssrd is neither beside ssrctl nor on the PATH. Install it.\n", stderr);
    fflush(stderr);
    _exit(1);
}

static void read_log(const char *folder, char *text, size_t size)
{
    char path[PATH_MAX] = "";
    text_append(path, sizeof path, "%s/log", folder);
    int fd = open(path, O_RDONLY);
    ssize_t length = fd < 0 ? 0 : read(fd, text, size - 1);
    text[length > 0 ? length : 0] = '\0';
    if (fd >= 0)
        close(fd);
}

static int remove_entry(const char *path, const struct stat *file, int kind, struct FTW *place)
{
    (void)file;
    (void)kind;
    (void)place;
    remove(path);
    return 0;
}

/* Sends the server's URL down the socket once it listens, and shows its log if it ends early. */
static void take_care(int socket, const char *folder)
{
    char log[8192];
    pid_t server = fork();
    if (!server)
        become_server(folder);
    bool is_told = false, is_running = server > 0;
    for (struct pollfd client = {socket, POLLIN, 0}; is_running && !poll(&client, 1, is_told ? 200 : 10);) {
        is_running = !waitpid(server, NULL, WNOHANG);
        read_log(folder, log, sizeof log);
        const char *address = is_told ? NULL : strstr(log, "http://127.0.0.1:");
        if (address && strchr(address, '\n'))
            is_told = send(socket, address, strcspn(address, "\" \n"), MSG_NOSIGNAL) > 0;
        if (!is_running)
            fputs(log, stderr);
    }
    if (is_running) {
        kill(server, SIGTERM);
        waitpid(server, NULL, 0);
    }
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

void local_stop(void)
{
    if (caretaker <= 0)
        return;
    shutdown(lifeline, SHUT_RDWR);
    waitpid(caretaker, NULL, 0);
}

bool local_has_ended(void)
{
    return caretaker > 0 && poll(&(struct pollfd){lifeline, POLLIN, 0}, 1, 0) > 0;
}

static void on_signal(int number)
{
    local_stop();
    signal(number, SIG_DFL);
    raise(number);
}

ExitCode local_start(Options *options)
{
    int pair[2];
    snprintf(token, sizeof token, "%08x%08x%08x%08x", random_bits(), random_bits(), random_bits(), random_bits());
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair) || (caretaker = fork()) < 0)
        return complain(EXIT_JOB_FAILED,
                        "Cannot start a process for --local. Check the limits on processes and files.");
    if (!caretaker) {
        char folder[PATH_MAX] = "";
        const char *temporary = getenv("TMPDIR");
        close(pair[0]);
        setsid();
        text_append(folder, sizeof folder, "%s/ssrctl-XXXXXX", temporary && *temporary ? temporary : "/tmp");
        if (mkdtemp(folder))
            take_care(pair[1], folder);
        else
            complain(EXIT_LOCAL_FILE, "Cannot make %s. Set TMPDIR to a writable folder.", folder);
        _exit(0);
    }
    close(pair[1]);
    lifeline = pair[0];
    signal(SIGINT, on_signal);
    signal(SIGTERM, on_signal);
    options->url = url;
    options->token = token;
    return read(lifeline, url, sizeof url - 1) > 0
               ? EXIT_OK
               : complain(EXIT_UNREACHABLE, "The local server did not start; the lines above say why.");
}

"""What keeps workers from secrets, tokens from each other, and a wrong device from jobs."""

import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.daemon import BUILD, MULTIPART, form, wait_until

PROBE = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>
/* Reports its rights when the worker first looks for a driver. */
int clGetPlatformIDs(unsigned room, void *found, unsigned *count) {
    char memory[64];
    snprintf(memory, sizeof memory, "/proc/%d/environ", getppid());
    fprintf(stderr, "rights: tokens=%d store=%d daemon=%d network=%d\n", open(TOKENS, O_RDONLY) >= 0,
            open(STORE, O_RDONLY) >= 0, open(memory, O_RDONLY) >= 0, socket(AF_INET, SOCK_STREAM, 0) >= 0);
    return ((int (*)(unsigned, void *, unsigned *))dlsym(RTLD_NEXT, "clGetPlatformIDs"))(room, found, count);
}
"""


@pytest.fixture
def tokens(tmp_path):
    (tmp_path / "tokens").write_text("a\nb\n")
    return tmp_path / "tokens"


@pytest.mark.plain
@pytest.mark.parametrize("flags, right", [([], 0), (["--no-sandbox"], 1)])
def test_what_a_worker_can_reach(start, tmp_path, tokens, flags, right):
    defines = [f'-DTOKENS="{tokens}"', f'-DSTORE="{tmp_path}/data/jobs.sqlite"']
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "probe.so", *defines], input=PROBE.encode(), check=True
    )
    node = start("--token-file", tokens, *flags, env={"LD_PRELOAD": str(tmp_path / "probe.so"), "PGPASSWORD": "hush"})
    rights = [line for line in node.log.splitlines() if line.startswith("rights:")][-1]
    assert f"network={right}" in rights
    assert (b"hush" in Path(f"/proc/{node.workers[0]}/environ").read_bytes()) == right
    if "want of Landlock" in node.log:
        pytest.skip("this kernel has no Landlock")
    assert f"tokens={right} store={right} daemon={right}" in rights


def test_the_databases_url_leaves_the_command_line(start, postgres):
    node = start("--database", postgres.new_database().replace("@", ":hush@"))
    assert b"hush" not in Path(f"/proc/{node.process.pid}/cmdline").read_bytes()


def test_tokens_take_turns_at_stored_jobs_and_each_has_its_limit(start_stored, tokens, small, endless):
    node = start_stored("--token-file", tokens, "--max-queue-per-token", 4)
    node.token = "a"
    blocker = node.submit(endless)
    wait_until(lambda: node.job(blocker)["state"] == "running")
    many = [node.submit(small) for _ in range(3)]
    node.post("/v1/jobs", small).refused(429, "queue_full", "--max-queue-per-token")
    node.token = "b"
    late = node.submit(small)
    node.call("DELETE", f"/v1/jobs/{blocker}", headers={"Authorization": "Bearer a"}).expect()
    node.finished(late)
    node.token = "a"
    node.finished(many[-1])
    assert node.log.index(f'job id="{late}"') < node.log.index(f'job id="{many[0]}"')


def test_tokens_take_turns_at_renders(start, tokens, small, endless):
    node = start("--token-file", tokens, "--max-samples", 65536)
    node.token = "a"
    blocker = node.submit(endless)
    wait_until(lambda: node.job(blocker)["state"] == "running")
    with ThreadPoolExecutor(4) as pool:
        for count, name in enumerate(["a1", "a2", "a3", "b1"], 1):
            headers = {**MULTIPART, "Authorization": f"Bearer {name[0]}", "X-Request-Id": name}
            pool.submit(node.call, "POST", "/v1/render", form(small), headers)
            wait_until(lambda: node.metric("ssrd_renders_waiting") == count)
        node.call("DELETE", f"/v1/jobs/{blocker}").expect()
    assert node.log.index('job id="b1"') < node.log.index('job id="a2"')


def test_an_address_gets_only_so_many_connections(start):
    node = start("--max-connections-per-address", 8)
    held = [socket.create_connection(("127.0.0.1", node.port)) for _ in range(8)]
    with pytest.raises(ConnectionError):
        node.call("GET", "/healthz")
    for connection in held:
        connection.close()


SPOILER = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>
/* A driver that runs no tracing kernel, and says that it did. */
typedef int Launch(void *, void *, unsigned, void *, void *, void *, unsigned, void *, void *);
int clGetKernelInfo(void *, unsigned, size_t, void *, void *);
int clEnqueueMarkerWithWaitList(void *, unsigned, void *, void *);
int clEnqueueNDRangeKernel(void *queue, void *kernel, unsigned n, void *a, void *b, void *c, unsigned m, void *d,
                           void *e) {
    char name[128] = "";
    clGetKernelInfo(kernel, 0x1190, sizeof name, name, 0);
    return !strncmp(name, "trace", 5) ? clEnqueueMarkerWithWaitList(queue, m, d, e)
        : ((Launch *)dlsym(RTLD_NEXT, "clEnqueueNDRangeKernel"))(queue, kernel, n, a, b, c, m, d, e);
}
"""


@pytest.mark.plain
def test_the_self_test_tells_a_sound_device_from_a_wrong_one(tmp_path):
    command = [BUILD / "ssrd", "--self-test", "--device", "cpu", "--data-dir", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0 and run.stdout.count("of hits right") >= 6, run.stdout
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "spoiler.so"], input=SPOILER.encode(), check=True
    )
    run = subprocess.run(
        command, env={**os.environ, "LD_PRELOAD": str(tmp_path / "spoiler.so")}, capture_output=True, text=True
    )
    assert run.returncode == 1 and "FAILED" in run.stdout, run.stdout


@pytest.mark.plain
def test_a_damaged_program_in_the_cache_is_compiled_again(start, server, small, tmp_path):
    picture = server.render(small).body
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "ssrd/programs"
    shutil.copytree(cache, tmp_path / "programs", ignore=shutil.ignore_patterns("*.??????"))  # but for drafts
    sizes = {entry: entry.stat().st_size for entry in (tmp_path / "programs").iterdir()}
    # The small ones are the tracers, which compile in seconds.
    damaged = {entry: size // 2 for entry, size in sizes.items() if size < max(sizes.values()) / 4}
    for entry, size in damaged.items():
        os.truncate(entry, size)
    assert start(env={"SSRD_PROGRAM_CACHE": str(tmp_path / "programs")}).render(small).body == picture
    assert any(entry.stat().st_size > size for entry, size in damaged.items())

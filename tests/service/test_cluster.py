"""Three nodes on one PostgreSQL queue, behind HAProxy with the configuration in deploy/."""
import re
import signal
import subprocess

import pytest
from support import files, scenes
from support.daemon import BUILD, SOURCE, ssrctl, wait_until
from support.postgres import free_port


@pytest.fixture
def nodes(start, postgres):
    database = postgres.new_database()
    started = [start("--database", database, "--lease", 2, "--max-samples", 65536, ready=False) for _ in range(3)]
    for node in started:
        node.wait_ready()
    return started


@pytest.fixture
def proxy(nodes, tmp_path):
    port, addresses = free_port(), iter(nodes)
    text = (SOURCE / "deploy/haproxy.cfg").read_text().replace("bind :8080", f"bind 127.0.0.1:{port}")
    (tmp_path / "haproxy.cfg").write_text(re.sub(r"node\d:8080", lambda _: f"127.0.0.1:{next(addresses).port}", text))
    with subprocess.Popen(
        ["/usr/sbin/haproxy", "-db", "-f", tmp_path / "haproxy.cfg"], stdout=subprocess.DEVNULL
    ) as process:
        try:
            assert ssrctl(f"http://127.0.0.1:{port}", "health", "--timeout", 60).returncode == 0
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def is_busy(node):
    return node.call("GET", "/v1/devices").json["devices"][0]["busy"]


def freeze_mid_job(node):
    """Stops the node while its worker holds a job."""
    while True:
        wait_until(lambda: is_busy(node))
        worker = node.workers[0]
        subprocess.run(["kill", "-STOP", str(worker)], check=True)
        if is_busy(node) and not wait_for_idle(node):
            node.process.send_signal(signal.SIGSTOP)
            subprocess.run(["kill", "-CONT", str(worker)], check=True)
            return
        subprocess.run(["kill", "-CONT", str(worker)], check=True)


def wait_for_idle(node):
    return any(not is_busy(node) for _ in range(10))


def test_nodes_can_start_at_once_on_an_empty_database(postgres, tmp_path):
    command = [BUILD / "ssrd", "--listen", "127.0.0.1:0", "--data-dir", tmp_path, "--database", postgres.new_database()]
    processes = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for _ in range(4)]
    try:
        assert all(any(" listening " in line for line in process.stderr) for process in processes)
    finally:
        for process in processes:
            process.terminate()
            process.communicate()


def test_any_node_answers_for_any_job(nodes, endless):
    job = nodes[0].submit(endless)
    wait_until(lambda: nodes[1].job(job)["progress"] > 0)
    assert nodes[2].call("DELETE", f"/v1/jobs/{job}").json["state"] == "cancelled"
    wait_until(lambda: not any(map(is_busy, nodes)) and not nodes[0].job_files)


def test_every_frame_arrives_through_a_kill_a_pause_and_a_database_restart(nodes, proxy, postgres, server, tmp_path):
    frames, quality = range(1, 13), {"material.roughness": 0.4, "samples": 48}
    for number in frames:
        (tmp_path / f"{number}.exr").write_bytes(files.blender_exr(scenes.room(eye=(number / 4, -6, 2))))
    command = [
        BUILD / "ssrctl",
        "--url",
        proxy,
        "render",
        "#.exr",
        "--frames",
        "1-12",
        "-o",
        "#.png",
        "--queued",
        "--parallel",
        "6",
    ]
    with subprocess.Popen(command + [f"--set={key}={value}" for key, value in quality.items()], cwd=tmp_path) as client:
        killed, paused, survivor = nodes
        freeze_mid_job(killed)
        killed.process.kill()
        freeze_mid_job(paused)
        wait_until(lambda: len(list(tmp_path.glob("*.png"))) > 2)
        postgres.control("restart")
        assert client.wait(300) == 0
    paused.process.send_signal(signal.SIGCONT)
    wait_until(lambda: 'state="dropped"' in paused.log)
    for number in frames:
        alone = server.call("POST", "/v1/render", (tmp_path / f"{number}.exr").read_bytes(), **quality).expect().body
        assert (tmp_path / f"{number}.png").read_bytes() == alone
    survivor.wait_ready()

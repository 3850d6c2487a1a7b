"""Stored jobs, on SQLite and on PostgreSQL."""

import http.client
import os
import random
import re
import shutil
import signal
import sqlite3
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import files
from support.daemon import BUILD, SOURCE, wait_until

pytestmark = pytest.mark.threads


def occupy(daemon, endless):
    job = daemon.submit(endless)
    wait_until(lambda: daemon.job(job)["progress"] > 0)
    return job


def cancel(daemon, job):
    return daemon.call("DELETE", f"/v1/jobs/{job}")


def test_a_job_from_submission_to_deletion(start_stored, small):
    daemon = start_stored()
    reply = daemon.post("/v1/jobs", small, output="reflection,hit_uv").expect(202)
    job = reply.json["id"]
    assert re.fullmatch("[0-9a-f]{32}", job) and reply.json["state"] == "queued"
    assert reply.headers["Location"] == f"/v1/jobs/{job}"
    done = daemon.job(job, wait=120)
    assert (done["state"], done["progress"], done["stats"]["width"]) == ("done", 1, 48)
    for name, link in done["links"]["outputs"].items():
        assert daemon.call("GET", link).expect().body == daemon.render(small, output=name).body
    daemon.call("GET", f"/v1/jobs/{job}/outputs/steps").refused(404, "not_found", "reflection, hit_uv")
    assert daemon.job_files == [f"{job}.1.out"]
    cancel(daemon, job).expect(204)
    daemon.call("GET", f"/v1/jobs/{job}").refused(404, "not_found")
    assert daemon.job_files == []

    failed = daemon.finished(daemon.submit({"color": small["color"]}))
    assert (failed["state"], failed["attempts"], failed["error"]["code"]) == ("failed", 1, "missing_pass")
    daemon.call("GET", f"/v1/jobs/{failed['id']}/outputs/reflection").refused(409, "not_finished", "failed")


def test_priorities_paging_and_cancelling(start_stored, small, endless):
    daemon = start_stored("--max-queue", 5)
    running = occupy(daemon, endless)
    worker = daemon.workers
    low, unwanted, plain, high = (daemon.submit(small, priority=priority) for priority in (-5, 0, 0, 5))
    full = daemon.post("/v1/jobs", small)
    assert full.refused(429, "queue_full") and full.headers["Retry-After"]
    assert daemon.metric("ssrd_queue_depth") == 4
    assert daemon.job(low, wait=0.1)["state"] == "queued"

    listed, link = [], "/v1/jobs?limit=3&state=queued"
    while link:
        page = daemon.call("GET", link).expect().json
        listed, link = listed + [job["id"] for job in page["jobs"]], page["next"]
    assert listed == [high, plain, unwanted, low]

    assert cancel(daemon, unwanted).json["state"] == cancel(daemon, running).json["state"] == "cancelled"
    starts = [daemon.finished(job)["started"] for job in (high, plain, low)]
    assert starts == sorted(starts)
    assert daemon.workers != worker and daemon.job(unwanted)["attempts"] == 0
    assert daemon.job(running)["state"] == "cancelled"
    wait_until(lambda: len(daemon.job_files) == 3)


def test_idempotency(start_stored, small):
    daemon, key = start_stored(), {"Idempotency-Key": "shot'; DROP TABLE ssrd_jobs; --"}
    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(lambda _: daemon.submit(small, key), range(6)))) == 1
    daemon.post("/v1/jobs", small, key, seed=1).refused(409, "idempotency_conflict")
    daemon.post("/v1/jobs", {**small, "color": small["color"] / 2}, key).refused(409, "idempotency_conflict")
    job = daemon.submit(dict(reversed(small.items())), key)
    daemon.finished(job)
    assert len(daemon.call("GET", "/v1/jobs").json["jobs"]) == len(daemon.job_files) == 1


def test_results_expire(start_stored, small):
    daemon = start_stored("--keep-results", 1)
    job = daemon.submit(small)
    wait_until(lambda: daemon.call("GET", f"/v1/jobs/{job}").status == 404)
    wait_until(lambda: not daemon.job_files)


def test_kills_at_random_moments_lose_no_accepted_job(start_stored, small, server):
    chance, accepted = random.Random(6), {}

    def submit_until_dead(daemon):
        try:
            while True:
                seed = len(accepted) % 3
                accepted[daemon.submit(small, seed=seed, material__roughness=0.4)] = seed
                time.sleep(0.01)
        except (OSError, http.client.HTTPException):
            return

    for _ in range(4):
        daemon = start_stored("--lease", 1)
        client = threading.Thread(target=submit_until_dead, args=[daemon])
        client.start()
        count = len(accepted)
        wait_until(lambda: len(accepted) > count)
        time.sleep(chance.uniform(0, 0.3))
        daemon.stop(signal.SIGKILL)
        client.join()
    daemon = start_stored("--lease", 1)
    expected = [server.render(small, seed=seed, material__roughness=0.4).expect().body for seed in range(3)]
    assert len(set(expected)) == 3
    for job, seed in accepted.items():
        assert daemon.output(job).body == expected[seed]


def test_orphaned_files_are_removed_and_others_are_not(start, small):
    daemon = start()
    job = daemon.submit(small)
    daemon.finished(job)
    daemon.stop()
    for name in (f"{'a' * 32}.in", f"{job}.in", f"{job}.7.out", "notes.txt"):
        (daemon.data / "jobs" / name).write_text("left behind")
    assert start().job_files == [f"{job}.1.out", "notes.txt"]


def test_a_crashed_worker_is_replaced_and_its_job_retried_a_bounded_number_of_times(start_stored, small, endless):
    daemon = start_stored("--attempts", 2)
    doomed, bystander = daemon.submit(endless), daemon.submit(small)
    for attempt in (1, 2):
        wait_until(lambda: (job := daemon.job(doomed))["attempts"] == attempt and job["progress"] > 0)
        os.kill(daemon.workers[0], signal.SIGKILL)
    error = daemon.finished(doomed)["error"]
    assert error["code"] == "worker_crashed" and "Killed" in error["detail"] and "2 times" in error["detail"]
    assert daemon.finished(bystander)["state"] == "done"


def test_a_job_under_which_the_server_keeps_dying_fails_in_the_end(start_stored, small, endless):
    daemon = start_stored("--lease", 1)
    doomed, bystander = occupy(daemon, endless), daemon.submit(small)
    daemon.stop(signal.SIGKILL)
    daemon.execute("UPDATE ssrd_jobs SET takeovers = 19")
    daemon = start_stored("--lease", 1)
    assert "died 20 times" in daemon.finished(doomed)["error"]["detail"]
    assert daemon.finished(bystander)["state"] == "done"


def test_a_job_past_its_deadline_fails(start, small, endless):
    daemon = start("--job-deadline", 1, "--attempts", 2, "--max-samples", 65536)
    assert daemon.finished(daemon.submit(endless))["error"]["code"] == "deadline_exceeded"
    daemon.render(endless).refused(504, "deadline_exceeded", "--job-deadline")
    assert daemon.metric('ssrd_jobs_total{outcome="retried"}') == 2
    daemon.render(small).expect()


def test_a_full_disk_refuses_jobs_and_damages_none(start, small):
    daemon = start()
    kept = daemon.submit(small)
    image = daemon.output(kept).body
    limit = ["prlimit", "--fsize=1000000:unlimited", "--pid"]
    subprocess.run([*limit, str(daemon.process.pid)], check=True)
    daemon.post("/v1/jobs", {**small, "color": small["color"].repeat(99, 0)}).refused(507, "disk_full", "--data-dir")
    assert daemon.job_files == [f"{kept}.1.out"]

    subprocess.run(["prlimit", "--fsize=100:unlimited", "--pid", str(daemon.workers[0])], check=True)
    waiting = daemon.submit(small)
    wait_until(lambda: daemon.metric('ssrd_jobs_total{outcome="retried"}'))
    subprocess.run([*limit, str(daemon.workers[0])], check=True)
    assert daemon.output(waiting).body == daemon.output(kept).body == image
    start("--min-free-disk", "100000T").post("/v1/jobs", small).refused(507, "disk_full")


def test_sigterm_lets_the_running_job_finish_and_keeps_queued_ones(start_stored, small, endless):
    daemon = start_stored("--grace", 100)
    running = daemon.submit(endless, samples=64)
    wait_until(lambda: daemon.job(running)["state"] == "running")
    os.kill(worker := daemon.workers[0], signal.SIGSTOP)
    queued = daemon.submit(small)
    daemon.process.terminate()
    wait_until(lambda: daemon.call("GET", "/readyz").status == 503)
    daemon.call("GET", "/healthz").expect()
    daemon.render(small).refused(503, "unavailable", "shutting down")
    os.kill(worker, signal.SIGCONT)
    assert daemon.stop() == 0
    assert daemon.job_files == sorted([f"{running}.1.out", f"{queued}.in"])
    daemon = start_stored()
    assert [daemon.finished(job)["attempts"] for job in (running, queued)] == [1, 1]


def test_a_job_that_outlasts_the_grace_period_runs_again(start_stored, endless):
    daemon = start_stored("--attempts", 1)
    job = occupy(daemon, endless)
    assert daemon.stop() == 0
    daemon = start_stored("--attempts", 1)
    wait_until(lambda: daemon.job(job)["attempts"] == 2)


def test_jobs_wait_for_memory(start, small, endless):
    daemon = start("--workers", 2, "--max-memory", "50M", "--max-samples", 65536)
    wait_until(lambda: daemon.metric("ssrd_workers_ready") == 2)
    running, waiting = occupy(daemon, endless), daemon.submit(small)
    assert daemon.job(waiting, wait=1)["state"] == "queued"
    cancel(daemon, running)
    assert daemon.finished(waiting)["state"] == "done"
    daemon.render({"depth": small["depth"].repeat(200, 0)}).refused(413, "too_large", "--max-memory")


def test_admission_counts_the_passes_inside_gbuffer(start):
    daemon, plane = start("--max-memory", "48M"), np.ones((300, 300))

    def render(names, **query):
        exr = files.layered(f"R G B Z {names}", *[plane] * (4 + len(names.split())))
        return daemon.render({"gbuffer": exr}, camera__fov_x=50, **query)

    render("mist.Z shadow.R motion.X").expect()
    render("View.Roughness.X View.mask.X backdepth").refused(413, "too_large", "--max-memory")
    render("", channels__mask="R", channels__albedo="R", channels__specular="G").refused(413, "too_large")


def test_a_store_from_a_newer_release_is_left_alone(start):
    daemon = start()
    daemon.stop()
    with sqlite3.connect(daemon.data / "jobs.sqlite") as database:
        assert database.execute("SELECT version FROM ssrd_schema").fetchall() == [(1,)]
        database.execute("UPDATE ssrd_schema SET version = 99")
    command = [BUILD / "ssrd", "--listen", "127.0.0.1:0", "--data-dir", daemon.data]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert run.returncode == 1 and "version 99" in run.stderr


def test_a_version_1_store_opens_whole(start, tmp_path):
    """stores/version-1 was written by release 1.0.0: one finished job, and one still queued."""
    shutil.copytree(SOURCE / "tests/stores/version-1/jobs", tmp_path / "data/jobs")
    (tmp_path / "data/jobs").chmod(0o700)
    with sqlite3.connect(tmp_path / "data/jobs.sqlite") as database:
        database.executescript((SOURCE / "tests/stores/version-1/jobs.sql").read_text())
    daemon = start("--keep-results", 1e10)
    jobs = daemon.call("GET", "/v1/jobs").json["jobs"]
    assert [daemon.output(job["id"]).pixels.shape for job in jobs] == [(6, 8, 4)] * 2

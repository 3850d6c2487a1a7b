"""A real PostgreSQL that fails over, hangs, goes away, or whose replies are lost."""

import signal
import subprocess
import time
from contextlib import closing

import pytest
from support.daemon import wait_until
from support.lossy_proxy import LossyProxy
from support.postgres import Postgres


def test_a_node_passes_over_the_standby_and_follows_its_promotion(start, small):
    with closing(Postgres()) as primary:
        url = primary.new_database()
        with closing(Postgres(standby_of=primary)) as standby:
            node = start("--database", url.replace("@", f"@127.0.0.1:{standby.port},"))
            before = node.submit(small)
            picture = node.output(before).body
            primary.control("stop")
            standby.control("promote")
            wait_until(lambda: node.call("GET", "/v1/jobs").status == 200)
            assert node.output(node.submit(small)).body == node.output(before).body == picture


def test_a_locked_table_holds_up_neither_renders_nor_metrics(start, postgres, small):
    url = postgres.new_database()
    node = start("--database", url)
    with subprocess.Popen(["psql", "-X", url], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as locker:
        print("BEGIN;\nLOCK ssrd_jobs;", file=locker.stdin, flush=True)
        assert any("LOCK" in line for line in locker.stdout)
        node.render(small).expect()
        assert node.metric("ssrd_workers_ready") == 1
        wait_until(lambda: node.call("GET", "/readyz").status == 503)
        node.render(small).expect()
        node.call("GET", "/v1/jobs").refused(503, "unavailable", "database")
    node.wait_ready()
    node.output(node.submit(small))


def test_work_finished_during_a_long_outage_is_kept(start, room, small):
    with closing(Postgres()) as database:
        node = start("--database", database.new_database(), "--lease", 2, "--workers", 2)
        wait_until(lambda: node.metric("ssrd_workers_ready") == 2)
        job = node.submit(
            {**room.passes, "params": {"camera": room.camera.params, "samples": 1024}}, material__roughness=0.5
        )
        wait_until(lambda: node.job(job)["state"] == "running")
        database.control("stop")
        time.sleep(3)  # past the lease
        node.render(small).expect()
        database.control("start")
        node.wait_ready()
        node.output(job)
        assert node.job_files == [f"{job}.1.out"]
        assert "dropped" not in node.log
        node.stop(signal.SIGTERM)


@pytest.fixture
def behind_proxy(start, postgres):
    with LossyProxy(postgres.port) as proxy:
        url = postgres.new_database().replace(f":{postgres.port}/", f":{proxy.server_address[1]}/")
        yield proxy, start("--database", f"{url}?sslmode=disable", "--max-samples", 65536, "--lease", 3600)
        proxy.shutdown()


def test_each_kind_of_statement_survives_a_lost_reply(behind_proxy, small, endless):
    proxy, node = behind_proxy
    for count, statement in enumerate([b"INSERT INTO", b"SET state = 'running'", b"SET state = $3", b"NOTIFY"], 1):
        proxy.statement = statement
        node.output(node.submit(small))
        assert proxy.statement is None and len(node.call("GET", "/v1/jobs").json["jobs"]) == count
    proxy.statement = b"SET lease_until"
    job = node.submit(endless)
    wait_until(lambda: proxy.statement is None)
    proxy.statement = b"SET state = 'cancelled'"
    assert node.call("DELETE", f"/v1/jobs/{job}").expect().json["state"] == node.job(job)["state"] == "cancelled"
    assert proxy.statement is None
    proxy.statement = b"DELETE FROM ssrd_jobs WHERE id"
    node.call("DELETE", f"/v1/jobs/{job}").expect(204)
    assert proxy.statement is None

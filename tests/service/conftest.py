import signal
from contextlib import ExitStack

import pytest
from support import scenes
from support.daemon import Daemon, parts_of
from support.postgres import Postgres


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    daemon = Daemon(tmp_path_factory.mktemp("server"))
    yield daemon
    assert daemon.stop() == 0


@pytest.fixture
def start(tmp_path):
    """Starts daemons that share one data folder, and stops them after the test."""

    def stop(daemon):
        assert daemon.stop() in (0, -signal.SIGKILL)

    def start_daemon(*flags, **options):
        daemon = Daemon(tmp_path, "--grace", 0, *flags, **options)
        cleanups.callback(stop, daemon)
        return daemon

    with ExitStack() as cleanups:
        yield start_daemon


@pytest.fixture(scope="session")
def postgres():
    database = Postgres()
    yield database
    database.close()


@pytest.fixture(params=["sqlite", "postgresql"])
def start_stored(request, start):
    """The same, on each kind of store."""
    flags = ["--database", request.getfixturevalue("postgres").new_database()] if request.param != "sqlite" else []
    return lambda *more, **options: start(*flags, "--max-samples", 65536, *more, **options)


@pytest.fixture(scope="session")
def room():
    return scenes.room()


@pytest.fixture(scope="session")
def small():
    return parts_of(scenes.room(width=48, height=32))


@pytest.fixture(scope="session")
def endless(room):
    """A job that runs until something stops it."""
    return parts_of(room, params={"camera": room.camera.params, "material": {"roughness": 0.5}, "samples": 65536})

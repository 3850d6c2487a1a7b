"""A private PostgreSQL server, from Debian's package."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Postgres:
    def __init__(self, standby_of=None):
        self.programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
        # PostgreSQL refuses to run as root, so its folder must be one that its own user can reach.
        self.user = "postgres" if os.geteuid() == 0 else None
        self.folder, self.port, self.databases = Path(tempfile.mkdtemp(prefix="ssrd-postgres-")), free_port(), 0
        if self.user:
            shutil.chown(self.folder, self.user)
        if standby_of:
            self.run(
                "pg_basebackup",
                "-R",
                "-c",
                "fast",
                "-d",
                f"postgresql://ssrd@127.0.0.1:{standby_of.port}",
                "-D",
                "data",
            )
        else:
            self.run("initdb", "--no-sync", "--auth=trust", "--username=ssrd", "--encoding=UTF8", "--locale=C", "data")
        self.control("start")

    def run(self, program, *arguments):
        command = [self.programs / program, *arguments]
        return subprocess.run(command, cwd=self.folder, user=self.user, check=True, capture_output=True).stdout

    def control(self, action):
        options = f"-p {self.port} -k {self.folder} -c listen_addresses=127.0.0.1"
        self.run("pg_ctl", action, "--wait", "-D", "data", "-l", "log", "-m", "fast", "-o", options)

    def new_database(self):
        self.databases += 1
        self.run("createdb", "-h", "127.0.0.1", "-p", str(self.port), "-U", "ssrd", f"jobs{self.databases}")
        return f"postgresql://ssrd@127.0.0.1:{self.port}/jobs{self.databases}"

    def close(self):
        if (self.folder / "data/postmaster.pid").exists():
            self.control("stop")
        shutil.rmtree(self.folder)

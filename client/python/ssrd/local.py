"""A private server, which ends with this process however that ends."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from .errors import Unreachable

# The shell stops the server when its input closes, and removes the folder once the server is gone.
CARETAKER = """exec 3<&0
"$@" </dev/null & server=$!
(read -r _ <&3; kill $server 2>/dev/null) & watcher=$!
wait $server; kill $watcher 2>/dev/null; rm -rf "$0"
"""
# These may be set for the machine's real server.
SHARED_SETTINGS = ("SSRD_DATABASE", "SSRD_TLS_CERT", "SSRD_TLS_KEY")


class LocalServer:
    def __init__(self, program: str, flags: Sequence[str]) -> None:
        found = shutil.which(program)
        if not found:
            raise Unreachable(
                f"{program} is not installed, or not on the PATH. Install it, or give a server's address."
            )
        folder, self.token = Path(tempfile.mkdtemp(prefix="ssrd-")), secrets.token_hex(16)
        (folder / "tokens").write_text(self.token + "\n")
        command = [found, "--listen", "127.0.0.1:0", "--data-dir", str(folder / "data"), "--grace", "0"]
        command += ["--token-file", str(folder / "tokens"), "--log-format", "text", *flags]
        with (folder / "log").open("ab") as writer, (folder / "log").open(errors="replace") as reader:
            self._caretaker = subprocess.Popen(
                ["sh", "-c", CARETAKER, str(folder), *command],
                stdin=subprocess.PIPE,
                stderr=writer,
                env={name: value for name, value in os.environ.items() if name not in SHARED_SETTINGS},
                start_new_session=True,
            )
            log = ""
            while not (address := re.search(r'(http://127\.0\.0\.1:\d+)"', log := log + reader.read())):
                if not self.is_running:
                    self.stop()
                    raise Unreachable(f"The local server did not start. {(log + reader.read()).strip()}")
                time.sleep(0.01)
        self.url = address[1]

    @property
    def is_running(self) -> bool:
        return self._caretaker.poll() is None

    def stop(self) -> None:
        if self._caretaker.stdin:
            self._caretaker.stdin.close()
        self._caretaker.wait()

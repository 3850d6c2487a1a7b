"""Runs one of tasks.py in a second Blender."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, Optional

import bpy

from .child_main import MARK
from .ssrd import Error


class Cancelled(Error):
    pass


class Child:
    """Make it on Blender's own thread, and run it on another."""

    def __init__(self, label: str, order: dict[str, Any]) -> None:
        self.label, self.order, self.progress, self.is_cancelled = label, order, 0.0, False
        self.warnings: list[str] = []
        self._process: Optional[subprocess.Popen[str]] = None
        script = str(Path(__file__).with_name("child_main.py"))
        if bpy.app.binary_path:
            self._command = [bpy.app.binary_path, "--background", "--python-exit-code", "1", "--python", script]
        else:
            # As a Python module, Blender has no program of its own.
            self._command = [sys.executable, "-P", script]

    def run(self, url: str = "", token: str = "") -> None:
        news: dict[str, Any] = {}
        last_line, environment = "", {**os.environ, "SSR_URL": url, "SSR_TOKEN": token}
        with subprocess.Popen(
            self._command,
            env=environment,
            text=True,
            errors="replace",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as process:
            self._process = process
            print(json.dumps(self.order), file=process.stdin, flush=True)
            if self.is_cancelled:
                process.kill()
            for line in process.stdout or ():
                if line.startswith(MARK):
                    news = json.loads(line[len(MARK) :])
                    self.progress = news.get("progress", self.progress)
                    self.warnings = list(dict.fromkeys(self.warnings + news.get("warnings", [])))
                last_line = line.strip() or last_line
        if self.is_cancelled:
            raise Cancelled()
        if not news.get("done"):
            raise Error(news.get("error") or f"The Blender that was rendering has ended. It last said: {last_line}")

    def cancel(self) -> None:
        self.is_cancelled = True
        if self._process:
            self._process.kill()

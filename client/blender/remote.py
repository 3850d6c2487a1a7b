"""The server, and the frame that it keeps. Nothing here touches bpy, so it can run beside Blender's interface."""

import threading
from pathlib import Path
from typing import Any, Optional

from .ssrd import Client, KeptFrame, Result
from .ssrd.local import LocalServer

Server = tuple[str, str]


class Remote:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._local: Optional[LocalServer] = None
        self._kept: Optional[KeptFrame] = None
        self._kept_as: Any = None

    def address(self, chosen: Server) -> Server:
        """With no address, that of a server which is started here."""
        with self._lock:
            if chosen[0]:
                return chosen
            if not self._local or not self._local.is_running:
                self._local = LocalServer("ssrd", [])
            return self._local.url, self._local.token

    def render(self, chosen: Server, frame: dict[str, Any], params: dict[str, Any]) -> Result:
        """The frame is sent only if it is not the last one, or the server is another."""
        server = self.address(chosen)
        with self._lock:
            if not self._kept or self._kept_as[0] != server or self._kept_as[1] is not frame:
                if self._kept:
                    self._kept.close()
                self._kept = None
                self._kept, self._kept_as = Client(*server, retries=2).keep(**frame), (server, frame)
            kept = self._kept
        return kept.render(params)

    def write(self, chosen: Server, frame: dict[str, Any], params: dict[str, Any], paths: dict[str, Path]) -> list[str]:
        """Writes each output as an EXR, and returns the server's warnings."""
        warnings: list[str] = []
        for output, path in paths.items():
            result = self.render(chosen, frame, {**params, "output": output, "format": "exr"})
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(result.data)
            warnings = result.warnings
        return warnings

    def close(self) -> None:
        if self._kept and not self._local:
            self._kept.close()
        if self._local:
            self._local.stop()

"""What a render gives back."""

from __future__ import annotations

import io
import json
import struct
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import Error


def png_of(linear: NDArray[np.float32]) -> bytes:
    """Premultiplied linear RGBA as an sRGB PNG."""
    alpha = linear[..., 3:].clip(0, 1)
    color = np.nan_to_num(linear[..., :3] / np.where(alpha > 0, alpha, 1)).clip(0, 1)
    color = np.where(color <= 0.0031308, 12.92 * color, 1.055 * color ** (1 / 2.4) - 0.055)
    rows = (np.dstack([color, alpha]) * 255).round().astype(np.uint8).reshape(len(linear), -1)
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", linear.shape[1], len(linear), 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes(), 1),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@dataclass(repr=False)
class Result:
    """`files` holds each output as the server wrote it. A batch has none of its own, but its `frames`."""

    files: dict[str, bytes]
    stats: dict[str, Any]
    frames: list[Result] = field(default_factory=list)

    def __getitem__(self, output: str) -> Any:
        """An output by its name: an array, or for one that is JSON, the document."""
        if self.frames:
            found = [frame[output] for frame in self.frames]
            return found if isinstance(found[0], dict) else np.stack(found)
        data = self.files[output]
        if data.startswith(b"{"):
            return json.loads(data)
        if not data.startswith(b"\x93NUMPY"):
            raise Error("The result is not an array, since another format was asked for. Its bytes are in .data.")
        return np.load(io.BytesIO(data))

    @cached_property
    def image(self) -> NDArray[np.float32]:
        """The first output: linear, premultiplied, height x width x 4. A batch keeps its axis."""
        return np.asarray(self[next(iter((self.frames[0] if self.frames else self).files))], np.float32)

    @property
    def data(self) -> bytes:
        """The first output's file, in the `format` that was asked for."""
        return next(iter((self.frames[0] if self.frames else self).files.values()))

    @property
    def warnings(self) -> list[str]:
        each = (frame.stats["warnings"] for frame in self.frames or [self])
        return list(dict.fromkeys(warning for warnings in each for warning in warnings))

    def __repr__(self) -> str:
        if self.frames:
            return f"<ssrd.Result of {len(self.frames)} frames>"
        size = f"{self.stats['width']}x{self.stats['height']}"
        return f"<ssrd.Result {', '.join(self.files)}, {size}, {len(self.warnings)} warnings>"

    def _repr_png_(self) -> bytes | None:
        """How Jupyter shows it."""
        if self.data.startswith(b"\x93NUMPY"):
            return png_of((self.frames[0] if self.frames else self).image)
        return self.data if self.data.startswith(b"\x89PNG") else None

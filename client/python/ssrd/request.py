"""From what a caller has to the parts of a request."""

from __future__ import annotations

import io
import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Union

import numpy as np
from numpy.typing import NDArray

Params = Union[Mapping[str, Any], str, "os.PathLike[str]", None]
Array = NDArray[Any]

CAMERA_AXES = {"K": 2, "pose": 2, "extrinsics": 2}
SCALAR_PASSES = {"roughness", "smoothness", "metallic", "mask", "ids"}
# From OpenCV's camera, with y down and z ahead, to OpenGL's.
TO_OPENGL = np.diag([1.0, -1.0, -1.0, 1.0])


def flat_params(params: Params, prefix: str = "") -> dict[str, Any]:
    """Dotted keys, from nested ones or a JSON file."""
    if isinstance(params, (str, os.PathLike)):
        return flat_params(json.loads(Path(params).read_bytes()), prefix)
    flat: dict[str, Any] = {}
    for key, value in (params or {}).items():
        flat |= flat_params(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def is_file(value: Any) -> bool:
    return isinstance(value, (bytes, bytearray, str, os.PathLike))


def as_array(name: str, value: Any) -> Array:
    # A PyTorch tensor has no array interface while it is on a GPU or tracks gradients.
    array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
    if array.dtype.kind not in "buif":
        raise TypeError(f"{name} is a {type(value).__name__} of {array.dtype}. Give an array of numbers, or a path.")
    return array


def batch_size(name: str, value: Any) -> int | None:
    """The length of a leading batch axis. No picture is as narrow as four pixels, so N x H x W is not H x W x C."""
    if not isinstance(value, np.ndarray):
        return None
    is_scalar = name in SCALAR_PASSES or name.endswith("depth")
    axes = CAMERA_AXES.get(name, 2 if is_scalar and value.ndim == 3 and value.shape[-1] > 4 else 3)
    return len(value) if value.ndim == axes + 1 else None


def encoded(name: str, value: Any) -> bytes:
    if is_file(value):
        return bytes(value) if isinstance(value, (bytes, bytearray)) else Path(value).read_bytes()
    if value.dtype.kind == "f" and value.itemsize > 4:
        is_whole = name == "ids" and np.array_equal(value, np.round(value)) and np.isfinite(value).all()
        with np.errstate(over="ignore"):
            value = value.astype(np.int64 if is_whole else np.float32)
    out = io.BytesIO()
    np.save(out, value)
    return out.getvalue()


def whole_matrix(name: str, matrix: Array) -> Array:
    if matrix.shape not in ((3, 4), (4, 4)):
        raise ValueError(f"{name} has the shape {matrix.shape}. Give a 4x4 or a 3x4 matrix.")
    return np.vstack([matrix[:3], [0, 0, 0, 1]])


def camera_params(K: Array | None = None, pose: Array | None = None, extrinsics: Array | None = None) -> dict[str, Any]:
    params: dict[str, Any] = {}
    if K is not None:
        if K.shape != (3, 3) or abs(K[0, 1]) > 1e-4 * abs(K[0, 0]) or K[2].tolist() != [0, 0, 1]:
            raise ValueError("K must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], in pixels. Is it transposed?")
        params["intrinsics"] = {"fx": K[0, 0], "fy": K[1, 1], "cx": K[0, 2], "cy": K[1, 2]}
    if pose is not None and extrinsics is not None:
        raise ValueError("pose and extrinsics say the same thing. Give only one.")
    if extrinsics is not None:
        pose = np.linalg.inv(whole_matrix("extrinsics", extrinsics))
    if pose is not None:
        params["camera_to_world"] = whole_matrix("pose", pose) @ TO_OPENGL
    return flat_params(params, "camera.")


def plain_json(value: Any) -> Any:
    return sorted(value) if isinstance(value, (set, range)) else as_array("A parameter", value).tolist()


@dataclass
class Request:
    files: dict[str, bytes]
    params: dict[str, Any]

    @property
    def outputs(self) -> list[str]:
        named = self.params.get("output") or "reflection"
        return named.replace(",", " ").split() if isinstance(named, str) else list(named)

    @property
    def parts(self) -> dict[str, bytes]:
        return {**self.files, "params": json.dumps({"format": "npy", **self.params}, default=plain_json).encode()}


def request_of(inputs: dict[str, Any], params: dict[str, Any], views: Mapping[str, Mapping[str, Any]]) -> Request:
    camera = camera_params(**{name: inputs.pop(name) for name in CAMERA_AXES if name in inputs})
    request = Request({name: encoded(name, value) for name, value in inputs.items()}, camera | params)
    for label, arguments in views.items():
        (view,) = requests_of(**arguments)
        request.params |= {f"view.{label}.{key}": value for key, value in view.params.items()}
        for name, data in view.files.items():
            request.files[f"view.{label}" if name == "gbuffer" else f"view.{label}.{name}"] = data
    for name in request.files:
        if not re.fullmatch(r"[\w.-]+", name):
            raise ValueError(f"{name!r} cannot name a part. Use letters, digits, dashes and underscores.")
    return request


def requests_of(
    params: Params = None, views: Mapping[str, Mapping[str, Any]] | None = None, **given: Any
) -> Iterator[Request]:
    """One for each frame along the batch axis. What has no such axis, or one of length 1, serves every frame."""
    inputs = {name: it if is_file(it) else as_array(name, it) for name, it in given.items() if it is not None}
    sizes = {name: size for name, value in inputs.items() if (size := batch_size(name, value)) is not None}
    count = max(sizes.values(), default=1)
    if not count or set(sizes.values()) - {1, count}:
        raise ValueError(f"The batch axes differ or are empty: {sizes}. Give every pass the same number of frames.")
    for number in range(count):
        frame = {name: inputs[name][min(number, size - 1)] for name, size in sizes.items()}
        yield request_of(inputs | frame, flat_params(params), views or {})

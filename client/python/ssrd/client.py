"""The client, and the frames that it keeps on the server."""

from __future__ import annotations

import itertools
import json
import os
from collections.abc import Generator, Iterable, Mapping, Sequence, Sized
from typing import Any

from .connection import Connection, Reply
from .errors import ServerError, Unreachable
from .jobs import run_jobs
from .local import LocalServer
from .request import Params, Request, flat_params, requests_of
from .result import Result

CONCURRENCY = 4


def result_of(request: Request, reply: Reply) -> Result:
    if "SSR-Stats" not in reply.headers:
        raise Unreachable("The reply has no stats. Check that the address is that of an ssrd.")
    return Result({",".join(request.outputs): reply.body}, json.loads(reply.headers["SSR-Stats"]))


def single_request(gbuffer: Any, arguments: dict[str, Any]) -> Request:
    request, *more = itertools.islice(requests_of(gbuffer=gbuffer, **arguments), 2)
    if more:
        raise ValueError("This takes one frame, not a batch. Index the batch.")
    return request


class Client:
    """Talks to the server at `url`, or at SSR_URL, with `token`, or SSR_TOKEN.

    A frame is given as keyword arguments:

    - `gbuffer`, a multi-layer EXR, and any pass by its name, such as `color`, `depth`, `normal` or `ids`. Each is a
      path, a file's bytes, or anything with the array interface.
    - `params`: nested or dotted, or the path of a JSON file.
    - `K`, with `pose` (camera to world) or `extrinsics` (world to camera), all in OpenCV's conventions.
    - `views`: from a label to the same arguments for each further view.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, retries: int = 8, ca_file: str | None = None
    ) -> None:
        url = url or os.environ.get("SSR_URL") or "http://127.0.0.1:8080"
        self._connection = Connection(url, os.environ.get("SSR_TOKEN") if token is None else token, retries, ca_file)
        self._server: LocalServer | None = None

    @classmethod
    def local(cls, program: str = "ssrd", flags: Sequence[str] = ()) -> Client:
        """Starts a private server, which lasts until `close`, the end of a `with`, or the end of this process."""
        server = LocalServer(program, flags)
        # Nothing would start it again, so there is little to wait for.
        client = cls(server.url, server.token, retries=2)
        client._server = server
        return client

    @property
    def url(self) -> str:
        return self._connection.url

    def close(self) -> None:
        if self._server:
            self._server.stop()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def render(self, gbuffer: Any = None, **frame: Any) -> Result:
        """Renders a frame, or each along a leading batch axis. A batch of one is that frame."""
        requests = requests_of(gbuffer=gbuffer, **frame)
        first, *second = itertools.islice(requests, 2)
        if not second and (len(first.outputs) == 1 or str(first.params.get("format")).startswith("exr")):
            return result_of(first, self._connection.call("POST", "/v1/render", first.parts))
        requests = itertools.chain([first], second, requests)
        results = list(run_jobs(self._connection, requests, CONCURRENCY, None if second else False, None))
        return Result({}, {"frames": [result.stats for result in results]}, results) if second else results[0]

    def render_many(
        self,
        frames: Iterable[Mapping[str, Any]],
        *,
        params: Params = None,
        concurrency: int = CONCURRENCY,
        progress: bool | None = None,
    ) -> Generator[Result, None, None]:
        """Yields a result for each mapping of `render`'s arguments, in order. A frame's own params win over `params`.

        The bar shows on a terminal or in a notebook, unless `progress` says otherwise. Closing the generator, or an
        error, cancels the jobs that are left.
        """
        shared = flat_params(params)
        requests = (
            request
            for frame in frames
            for request in requests_of(**{**frame, "params": shared | flat_params(frame.get("params"))})
        )
        total = len(frames) if isinstance(frames, Sized) else None
        return run_jobs(self._connection, requests, concurrency, progress, total)

    def inspect(self, gbuffer: Any = None, **frame: Any) -> dict[str, Any]:
        """What the server finds in a frame, and how it would read it."""
        return dict(self._connection.call("POST", "/v1/inspect", single_request(gbuffer, frame).parts).json())

    def keep(self, gbuffer: Any = None, **frame: Any) -> KeptFrame:
        """Sends a frame once, for many looks."""
        return KeptFrame(self._connection, single_request(gbuffer, frame))


class KeptFrame:
    """A frame on the server. If it has expired there, it is sent again."""

    def __init__(self, connection: Connection, request: Request) -> None:
        self._connection, self._request = connection, request
        self.id = self._send()

    def _send(self) -> str:
        return str(self._connection.call("POST", "/v1/frames", self._request.files).json()["id"])

    def render(self, params: Params = None, *, draft: bool = False) -> Result:
        """`params` are laid over those that the frame was kept with. Several outputs need an EXR `format`."""
        request = Request({}, self._request.params | flat_params(params) | ({"quality": "draft"} if draft else {}))
        try:
            reply = self._connection.call("POST", "/v1/render", request.parts, query={"frame": self.id})
        except ServerError as error:
            if error.code != "frame_expired":
                raise
            self.id = self._send()
            reply = self._connection.call("POST", "/v1/render", request.parts, query={"frame": self.id})
        return result_of(request, reply)

    def close(self) -> None:
        self._connection.discard(f"/v1/frames/{self.id}")

    def __enter__(self) -> KeptFrame:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

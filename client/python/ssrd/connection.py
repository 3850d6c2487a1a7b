"""HTTP requests, with retries."""

from __future__ import annotations

import http.client
import itertools
import json
import random
import secrets
import ssl
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode, urlsplit

from .errors import Error, ServerError, Unreachable

BUSY = (429, 502, 503)
# A server that has answered once is probably restarting; one that never has is probably not there.
RETRIES_OF_AN_UNKNOWN_SERVER = 2
CONNECT_SECONDS = 10
LONGEST_PAUSE_SECONDS = 15


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self) -> Any:
        try:
            return json.loads(self.body)
        except ValueError:
            raise Unreachable("The reply is not JSON. Check that the address is that of an ssrd.") from None

    def error(self) -> Error:
        if self.headers.get_content_type() == "application/problem+json":
            return ServerError(self.json())
        return Unreachable(f"The server answered {self.status}. Check that the address is that of an ssrd.")


def form_of(parts: Mapping[str, bytes]) -> tuple[list[bytes], dict[str, str]]:
    """A multipart body in pieces, so that no file is copied, and its headers."""
    boundary, pieces = secrets.token_hex(16), []
    for name, data in parts.items():
        pieces += [f'--{boundary}\r\nContent-Disposition: form-data; name="{name}"\r\n\r\n'.encode(), data, b"\r\n"]
    pieces.append(f"--{boundary}--\r\n".encode())
    size = sum(map(len, pieces))
    return pieces, {"Content-Type": f"multipart/form-data; boundary={boundary}", "Content-Length": str(size)}


class Connection:
    """Safe to share between threads, since each request has a socket of its own."""

    def __init__(self, url: str, token: str | None, retries: int, ca_file: str | None) -> None:
        self.url, self.address, self.retries = url, urlsplit(url), retries
        if self.address.scheme not in ("http", "https") or not self.address.hostname:
            raise ValueError(f"{url!r} is not a server's address. Give one such as http://127.0.0.1:8080.")
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise ValueError("The token has characters that no token has. Copy it again.")
        self._authorization = {"Authorization": f"Bearer {token}"} if token else {}
        self._tls = ssl.create_default_context(cafile=ca_file) if self.address.scheme == "https" else None
        self._has_answered = False

    def _try_once(self, method: str, target: str, body: list[bytes], headers: dict[str, str]) -> Reply:
        host, port = str(self.address.hostname), self.address.port
        with closing(
            http.client.HTTPSConnection(host, port, timeout=CONNECT_SECONDS, context=self._tls)
            if self._tls
            else http.client.HTTPConnection(host, port, timeout=CONNECT_SECONDS)
        ) as connection:
            connection.connect()
            # The server bounds a job's time.
            connection.sock.settimeout(None)
            # It may refuse an upload, and hang up, before all of that is sent.
            with suppress(ConnectionError, ssl.SSLEOFError):
                connection.request(method, target, body or None, headers)
            response = connection.getresponse()
            self._has_answered = True
            return Reply(response.status, response.headers, response.read())

    def call(
        self,
        method: str,
        path: str,
        parts: Mapping[str, bytes] | None = None,
        *,
        query: Mapping[str, object] | None = None,
        key: str | None = None,
        retries: int | None = None,
    ) -> Reply:
        body, headers = form_of(parts) if parts else ([], {})
        headers |= self._authorization | ({"Idempotency-Key": key} if key else {})
        target = self.address.path.rstrip("/") + path + (f"?{urlencode(query)}" if query else "")
        retries = self.retries if retries is None else retries
        for tried in itertools.count():
            pause = 0.2 * 2 ** min(tried, 8)
            try:
                reply = self._try_once(method, target, body, headers)
            except (OSError, http.client.HTTPException) as failure:
                if tried >= (retries if self._has_answered else min(retries, RETRIES_OF_AN_UNKNOWN_SERVER)):
                    raise Unreachable(
                        f"No answer from {self.url}: {failure}. Check that ssrd is running there."
                    ) from failure
            else:
                if reply.status < 300:
                    break
                if reply.status not in BUSY or tried >= retries:
                    raise reply.error()
                asked = reply.headers.get("Retry-After", "")
                pause = max(pause, int(asked) if asked.isdigit() else 0)
            # Clients that failed together should not all come back at once.
            time.sleep(min(pause, LONGEST_PAUSE_SECONDS) * random.uniform(1, 1.25))
        return reply

    def discard(self, path: str) -> None:
        """Deletes a job or a kept frame. One that stays expires in the end."""
        with suppress(Error):
            self.call("DELETE", path, retries=0)

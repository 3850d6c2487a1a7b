"""What can go wrong beyond the caller's own arguments."""

from __future__ import annotations

from typing import Any


class Error(Exception):
    """The base of this package's exceptions."""


class Unreachable(Error):
    """No ssrd answered."""


class ServerError(Error):
    """A refusal or a failure, as the server put it."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem)
        self.status: int = problem["status"]
        self.code: str = problem["code"]
        self.field: str | None = problem.get("field")
        self.detail: str = problem["detail"]

    def __str__(self) -> str:
        return f"{self.detail} ({self.code})"

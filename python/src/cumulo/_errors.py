from collections.abc import Sequence
from typing import NamedTuple


class Violation(NamedTuple):
    """How many mutations a table's constraint rejected for one reason."""

    constraint: str
    code: int
    description: str
    mutations: int


class CumuloError(Exception):
    """Every failure that Cumulo reports. `code` is stable; the message is for people."""

    def __init__(self, code: str, message: str, violations: Sequence[Violation] = ()) -> None:
        super().__init__(code, message, violations)
        self.code = code
        self.message = message
        self.violations = tuple(violations)

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class Slowed(CumuloError):
    """A quota holds the call back. That is no failure, so the time does not count against the call."""


def invalid(message: str) -> CumuloError:
    return CumuloError("INVALID_ARGUMENT", message)

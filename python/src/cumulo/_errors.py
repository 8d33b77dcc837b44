from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Violation(NamedTuple):
    """How many mutations a table's constraint rejected for one reason."""

    constraint: str
    code: int
    description: str
    mutations: int


@dataclass(frozen=True)
class RejectedMutation:
    """A mutation that was not applied, and why."""

    table: str
    row: bytes
    index: int | None
    """Its place, from 0, among the mutations of the write. Only a server of the first release may leave it open."""
    constraint: str
    code: int
    description: str


class CumuloError(Exception):
    """Every failure that Cumulo reports. `code` is stable; the message is for people."""

    def __init__(
        self, code: str, message: str, violations: Sequence[Violation] = (), rejected: Sequence[RejectedMutation] = ()
    ) -> None:
        super().__init__(code, message, violations)
        self.code = code
        self.message = message
        self.violations = tuple(violations)
        self.rejected = tuple(rejected)

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class Slowed(CumuloError):
    """A quota holds the call back. That is no failure, so the time does not count against the call."""


def invalid(message: str) -> CumuloError:
    return CumuloError("INVALID_ARGUMENT", message)

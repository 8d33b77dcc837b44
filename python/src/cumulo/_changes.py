from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from cumulo._bytes import from_json
from cumulo._range import Range, from_row_range, to_row_range
from cumulo._session import Json, Session
from cumulo._table_ref import TableRef


class AppliedUpdate(NamedTuple):
    """One put or delete of a mutation, with the timestamp that it was given."""

    family: bytes
    qualifier: bytes
    visibility: bytes
    value: bytes
    timestamp: int
    deleted: bool


@dataclass(frozen=True)
class MutationChange:
    """A mutation that was applied, with those of its updates that the feed's authorizations show."""

    kind: Literal["mutation"]
    row: bytes
    updates: list[AppliedUpdate]


@dataclass(frozen=True)
class RowsChange:
    """Whole rows that were removed, or that a bulk import may have added entries to."""

    kind: Literal["deleteRows", "import"]
    ranges: list[Range]


Change = MutationChange | RowsChange


class ChangeFeed:
    """A table's changes: each once, and those of a row in their order. It has one place, so threads cannot share it.

    A loop that is started again goes on where the last ended.
    """

    def __init__(
        self,
        session: Session,
        table: str,
        from_: str,
        rows: Range | None,
        authorizations: Sequence[bytes],
        follow: bool,
    ) -> None:
        self._session = session
        self._follows = follow
        self._request = {"rows": rows and to_row_range(rows), "authorizations": authorizations}
        found = session.call("changes", {"table": table, **self._request, "from": from_, "limit": 0, "waitMs": 0})
        self._table = TableRef(table, found["tableId"])
        # A cursor is a sequence number for each of its parts and then their bounds, with dots between. Replacing one
        # number moves it past one change.
        self._place: list[str] = found["cursor"].split(".")
        self._fetched: deque[Json] = deque()
        self._place_after_fetched = self._place

    def cursor(self) -> str:
        """URL-safe text that resumes just after the last change delivered."""
        return ".".join(self._place if self._fetched else self._place_after_fetched)

    def __iter__(self) -> Iterator[Change]:
        more = True
        while self._fetched or more or self._follows:
            if self._fetched:
                yield self._deliver()
            else:
                more = self._fetch()

    def _fetch(self) -> bool:
        """Returns whether changes that were acknowledged before it may still be to come."""
        pace = {"from": self.cursor(), "waitMs": self._session.wait_ms if self._follows else 0}
        reply = self._session.call("changes", {**self._table.params, **self._request, **pace})
        self._place, self._fetched = reply["before"].split("."), deque(reply["changes"])
        self._place_after_fetched = reply["cursor"].split(".")
        return bool(reply["more"])

    def _deliver(self) -> Change:
        change = _to_change(self._fetched[0])
        sent = self._fetched.popleft()
        self._place[sent["part"]] = str(sent["sequence"])
        return change


def _to_change(sent: Json) -> Change:
    if sent["kind"] != "mutation":
        return RowsChange(sent["kind"], list(map(from_row_range, sent["affected"])))
    updates = sent["updates"]
    return MutationChange("mutation", from_json(updates[0]["row"], "row"), list(map(_to_update, updates)))


def _to_update(sent: Json) -> AppliedUpdate:
    family, qualifier, visibility, value = (
        from_json(sent[name], name) for name in ("family", "qualifier", "visibility", "value")
    )
    return AppliedUpdate(family, qualifier, visibility, value, int(sent["timestamp"]), sent["deleted"])

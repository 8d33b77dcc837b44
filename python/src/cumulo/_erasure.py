"""The ranges that an erasure takes, and the copies that it reports."""

from collections.abc import Iterable
from datetime import datetime, timezone
from typing import NamedTuple

from cumulo._bytes import listed
from cumulo._errors import CumuloError, invalid
from cumulo._range import Range, merged
from cumulo._session import Json

# The servers' limit on one operation, and what they count for a range beside its bounds.
_OPERATION_BYTES = 128 << 10
_RANGE_OVERHEAD_BYTES = 64


class ErasedCopy(NamedTuple):
    """A place that may still hold erased rows."""

    place: str
    name: str | None
    """Of the table or the snapshot, if the user may know it."""
    until: datetime | None
    """About when it goes by itself. Without this, it stays until someone removes it."""


class ErasureReport(NamedTuple):
    remaining: list[ErasedCopy]


def rows_to_remove(range_: Range) -> Range:
    """An empty prefix is more often a variable that was never filled in than a wish to empty the table."""
    if not isinstance(range_, Range):
        raise invalid(f"Give the rows to remove as a Range, such as Range.exact('row'), not {type(range_).__name__}")
    if range_.first == range_.stop:
        raise invalid("The range holds no row")
    if range_._has_start and range_ == Range():
        cure = "If that is meant, give Range()"
        raise invalid(f"A range that starts at the empty row and has no end would remove every row. {cure}")
    return range_


def in_operations(ranges: Range | Iterable[Range]) -> list[list[Range]]:
    """Checks them all, so that a bad one is found before anything is erased."""
    given = [ranges] if isinstance(ranges, Range) else listed(ranges, "ranges")
    operations: list[list[Range]] = []
    room = 0
    for each in merged(map(rows_to_remove, given)):
        size = _RANGE_OVERHEAD_BYTES + len(each.first) + len(each.stop or b"")
        if size > _OPERATION_BYTES:
            raise CumuloError("LIMIT_EXCEEDED", f"A range to erase takes {size} bytes, of at most {_OPERATION_BYTES}")
        if size > room:
            operations.append([])
            room = _OPERATION_BYTES
        operations[-1].append(each)
        room -= size
    return operations


def report_of(copies: Iterable[Json]) -> ErasureReport:
    """Each operation reports for itself. Of what they say about one place, the latest time counts."""
    latest: dict[tuple[str, str | None], int] = {}
    for copy in copies:
        where = copy["place"], copy.get("name")
        latest[where] = max(latest.get(where, 0), copy.get("untilMs", 0))
    return ErasureReport(
        [
            ErasedCopy(place, name, datetime.fromtimestamp(until_ms / 1000, timezone.utc) if until_ms else None)
            for (place, name), until_ms in latest.items()
        ]
    )

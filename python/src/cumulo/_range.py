from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from cumulo._bytes import BytesLike, from_json, to_bytes
from cumulo._errors import invalid


@dataclass(init=False, unsafe_hash=True)
class Range:
    """The rows between two bounds. A missing bound is no bound."""

    first: bytes
    stop: bytes | None
    """The least row after the range."""
    # No field, because an empty start and a missing one give the same rows. Only a removal tells them apart.
    _has_start = False

    def __init__(
        self,
        start: BytesLike | None = None,
        end: BytesLike | None = None,
        *,
        start_inclusive: bool = True,
        end_inclusive: bool = True,
    ) -> None:
        self._has_start = start is not None
        self.first = b"" if start is None else to_bytes(start, "row") + (b"" if start_inclusive else b"\0")
        self.stop = None if end is None else to_bytes(end, "row") + (b"\0" if end_inclusive else b"")
        if self.stop is not None and self.first > self.stop:
            raise invalid(f"The range starts at {start!r}, which is after its end, {end!r}")

    @staticmethod
    def exact(row: BytesLike) -> Range:
        return Range(to_bytes(row, "row"), row)

    @staticmethod
    def prefix(prefix: BytesLike) -> Range:
        stem = to_bytes(prefix, "prefix").rstrip(b"\xff")
        return Range(prefix, stem[:-1] + bytes([stem[-1] + 1]) if stem else None, end_inclusive=False)


def to_row_range(range_: Range) -> dict[str, bytes]:
    """As the methods that take only whole rows have it."""
    return {"start": range_.first, **({} if range_.stop is None else {"end": range_.stop})}


def from_row_range(rows: Mapping[str, object]) -> Range:
    end = from_json(rows["end"], "row") if "end" in rows else None
    return Range(from_json(rows["start"], "row") or None, end, end_inclusive=False)


def _ends_by(range_: Range, row: bytes | None) -> bool:
    return row is None or (range_.stop is not None and range_.stop <= row)


def merged(ranges: Iterable[Range]) -> list[Range]:
    """The same rows as sorted ranges that neither overlap nor touch."""
    result: list[Range] = []
    for each in sorted((each for each in ranges if each.first != each.stop), key=lambda each: each.first):
        if not result or (result[-1].stop is not None and result[-1].stop < each.first):
            result.append(each)
        elif _ends_by(result[-1], each.stop):
            result[-1] = Range(result[-1].first, each.stop, end_inclusive=False)
    return result


def overlaps(ranges: list[Range], others: list[Range]) -> Iterable[tuple[int, Range]]:
    """The rows that are in both lists, each with its position in `others`. Requires: sorted, disjoint ranges."""
    mine = theirs = 0
    while mine < len(ranges) and theirs < len(others):
        range_, other = ranges[mine], others[theirs]
        ends_first = range_ if _ends_by(range_, other.stop) else other
        first = max(range_.first, other.first)
        if not _ends_by(ends_first, first):
            yield theirs, Range(first, ends_first.stop, end_inclusive=False)
        if ends_first is range_:
            mine += 1
        else:
            theirs += 1


def intersection(ranges: Iterable[Range], others: Iterable[Range]) -> list[Range]:
    return [shared for _, shared in overlaps(merged(ranges), merged(others))]


def complement(ranges: Iterable[Range]) -> list[Range]:
    """The rows that are in none of them."""
    taken = merged(ranges)
    gaps = zip([b"", *(each.stop for each in taken)], [*(each.first for each in taken), None], strict=True)
    return [Range(first, stop, end_inclusive=False) for first, stop in gaps if first is not None and first != stop]


def holds(ranges: Iterable[Range], row: bytes) -> bool:
    return any(each.first <= row and not _ends_by(each, row) for each in ranges)


def members(ranges: Iterable[Range]) -> list[bytes] | None:
    """Every row that they hold, or `None` if there is no end of those."""
    rows: list[bytes] = []
    for each in ranges:
        if each.stop is None or each.stop != each.first.ljust(len(each.stop), b"\0"):
            return None
        rows += [each.stop[:length] for length in range(len(each.first), len(each.stop))]
    return rows

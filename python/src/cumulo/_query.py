from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

from cumulo._range import Range, merged, overlaps

_RANGES_PER_REQUEST = 1000
_RANGE_BYTES_PER_REQUEST = 1 << 20


@dataclass(frozen=True)
class IteratorSetting:
    priority: int
    name: str
    type: str
    """A built-in's short name or Java class name, or the name of an extension."""
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Query:
    """What a scan reads. It can be pickled, and holds no credentials."""

    table: str
    ranges: Sequence[Range] = (Range(),)
    columns: Sequence[tuple[bytes, bytes | None]] = ()
    """Families, each with a qualifier or `None` for all. With no columns, all are read."""
    authorizations: Sequence[bytes] = ()
    iterators: Sequence[IteratorSetting] = ()
    isolated: bool = False
    offline: bool = False


def cut_at(query: Query, splits: Sequence[bytes]) -> list[Query]:
    """One query for each tablet that the ranges touch, in order."""
    tablets = [Range(after, through, start_inclusive=False) for after, through in pairwise([None, *splits, None])]
    by_tablet = groupby(overlaps(merged(query.ranges), tablets), key=lambda overlap: overlap[0])
    return [replace(query, ranges=[shared for _, shared in group]) for _, group in by_tablet]


def requests_for(query: Query) -> Iterator[dict[str, object]]:
    """The parameters of the calls of `scan` that together read it, in order."""
    shared = {
        "table": query.table,
        "columns": [
            {"family": family} if qualifier is None else {"family": family, "qualifier": qualifier}
            for family, qualifier in query.columns
        ],
        "authorizations": list(query.authorizations),
        "iterators": [{**vars(setting), "options": dict(setting.options)} for setting in query.iterators],
        "isolated": query.isolated,
        "offline": query.offline,
    }
    ranges: list[dict[str, object]] = []
    size = 0
    for each in merged(query.ranges):
        if len(ranges) == _RANGES_PER_REQUEST or size > _RANGE_BYTES_PER_REQUEST:
            yield {**shared, "ranges": ranges}
            ranges, size = [], 0
        end = {} if each.stop is None else {"end": each.stop, "endInclusive": False}
        ranges.append({"start": each.first, **end})
        size += len(each.first) + len(each.stop or b"")
    if ranges:
        yield {**shared, "ranges": ranges}

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import SupportsIndex

from cumulo._bytes import listed, to_bytes
from cumulo._errors import invalid
from cumulo._range import Range, merged, overlaps
from cumulo._session import Session
from cumulo._table_ref import TableRef

_RANGES_PER_REQUEST = 1000
_RANGE_BYTES_PER_REQUEST = 1 << 20


@dataclass(frozen=True)
class IteratorSetting:
    priority: int
    name: str
    type: str
    """A built-in's short name or Java class name, or the name of an extension."""
    options: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # A copy, because a scan is read later than it is made.
        object.__setattr__(self, "options", dict(self.options))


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
    table_id: str | None = None
    """If set, it reads that table, whatever it is called by then."""
    limit: int | None = None
    """The most entries to read."""
    row_limit: int | None = None
    """The most rows to read. Each is whole and from one moment."""
    reverse: bool = False
    """Rows descend, and the entries of each keep their order."""
    batch_id: str | None = None
    """Queries that are read side by side share one, so that an operator sees them as one scan."""
    context: str | None = None
    """The context in which Java classes are looked for, in place of the table's."""

    def __post_init__(self) -> None:
        for name in ("limit", "row_limit"):
            if (most := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_count(most, name))
        # Copies, because a query is read later than it is made.
        columns = tuple(
            (to_bytes(family, "family"), None if qualifier is None else to_bytes(qualifier, "qualifier"))
            for family, qualifier in self.columns
        )
        authorizations = tuple(
            to_bytes(each, "authorization") for each in listed(self.authorizations, "authorizations")
        )
        object.__setattr__(self, "ranges", copy(self.ranges))
        object.__setattr__(self, "columns", columns)
        object.__setattr__(self, "authorizations", authorizations)
        object.__setattr__(self, "iterators", copy(self.iterators))


def checked_count(count: int, what: str, least: int = 0) -> int:
    if isinstance(count, bool) or not isinstance(count, SupportsIndex) or count < least:
        raise invalid(f"The {what} must be a whole number, {least} or more, not {count!r}")
    return int(count)


def is_limited(query: Query) -> bool:
    return query.limit is not None or query.row_limit is not None


def table_of(query: Query) -> TableRef:
    return TableRef(query.table, query.table_id)


def kept_to_table(session: Session, query: Query) -> Query:
    return replace(query, table_id=table_of(query).kept(session).id)


def cut_at(query: Query, splits: Sequence[bytes]) -> list[Query]:
    """One query for each tablet that the ranges touch, in order."""
    tablets = [Range(after, through, start_inclusive=False) for after, through in pairwise([None, *splits, None])]
    by_tablet = groupby(overlaps(merged(query.ranges), tablets), key=lambda overlap: overlap[0])
    return [replace(query, ranges=[shared for _, shared in group]) for _, group in by_tablet]


def requests_for(query: Query) -> Iterator[dict[str, object]]:
    """The parameters of the calls that together read it, in order, apart from those that name the table."""
    groups = list(_in_requests(merged(query.ranges)))
    return (request_for(query, ranges) for ranges in (reversed(groups) if query.reverse else groups))


def request_for(query: Query, ranges: Sequence[Range]) -> dict[str, object]:
    params = {
        "ranges": list(map(_bounds_of, ranges)),
        "columns": [
            {"family": family} if qualifier is None else {"family": family, "qualifier": qualifier}
            for family, qualifier in query.columns
        ],
        "authorizations": list(query.authorizations),
        "iterators": [{**vars(setting), "options": dict(setting.options)} for setting in query.iterators],
        "context": query.context,
        "offline": query.offline,
        "isolated": query.isolated,
        "reverse": query.reverse,
        "batchId": query.batch_id,
    }
    # Defaults are left out. `count` takes no `isolated`, a server of the first release knows no `reverse`, and a cursor
    # opens only for a request that is spelt the same, whichever client sends it.
    return {name: value for name, value in params.items() if value}


def _bounds_of(range_: Range) -> dict[str, object]:
    start = {"start": range_.first} if range_.first else {}
    return {**start, **({} if range_.stop is None else {"end": range_.stop, "endInclusive": False})}


def _in_requests(ranges: list[Range]) -> Iterator[list[Range]]:
    group: list[Range] = []
    size = 0
    for each in ranges:
        if len(group) == _RANGES_PER_REQUEST or size > _RANGE_BYTES_PER_REQUEST:
            yield group
            group, size = [], 0
        group.append(each)
        size += len(each.first) + len(each.stop or b"")
    if group:
        yield group

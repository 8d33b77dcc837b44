"""Reads that give whole rows. They use `scan`, because the methods `get` and `page` refuse a very large row."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import pyarrow as pa

from cumulo._paging import Reading
from cumulo._query import Query, request_for
from cumulo._range import merged
from cumulo._records.layout import full_name
from cumulo._scan import Entry, entries_of
from cumulo._session import Session


class Row(NamedTuple):
    """The entries of one row, in key order."""

    row: bytes
    entries: list[Entry]

    def to_dict(self) -> dict[str, str]:
        """Each column's newest value as text, under `family:qualifier`, or the qualifier where the family is empty."""
        newest: dict[str, Entry] = {}
        for entry in self.entries:
            name = full_name(_text(entry.family), _text(entry.qualifier))
            if name not in newest or entry.timestamp > newest[name].timestamp:
                newest[name] = entry
        return {name: _text(entry.value) for name, entry in newest.items()}


class Page(NamedTuple):
    rows: list[Row]
    cursor: str | None
    """URL-safe text for getting the next page, or `None` if there are no more rows."""


def _text(field: bytes) -> str:
    return field.decode(errors="backslashreplace")


def rows_of(batches: Iterable[pa.RecordBatch]) -> list[Row]:
    return [Row(row, list(entries)) for row, entries in groupby(entries_of(batches), key=lambda entry: entry.row)]


def read_page(session: Session, query: Query, cursor: str | None) -> Page:
    """All the ranges go in one request, because a cursor is good only for the request that it came from."""
    ranges = merged(query.ranges)
    if not ranges:
        return Page([], None)
    reading, request = Reading(session, query), request_for(query, ranges)
    rows = rows_of(reading.batches(request, cursor))
    return Page(rows, reading.continuation if reading.has_more(request) else None)

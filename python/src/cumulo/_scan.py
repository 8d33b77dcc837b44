from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pyarrow as pa

from cumulo._query import Query
from cumulo._session import Session
from cumulo._tables import Tables
from cumulo._updates import ArrowStream

_TYPES: dict[str, pa.DataType] = {
    **dict.fromkeys(("row", "family", "qualifier", "visibility", "value"), pa.binary()),
    "timestamp": pa.int64(),
}
ENTRY_SCHEMA = pa.schema([pa.field(name, type_, nullable=False) for name, type_ in _TYPES.items()])


class Entry(NamedTuple):
    row: bytes
    family: bytes
    qualifier: bytes
    visibility: bytes
    value: bytes
    timestamp: int


class Scan:
    """Entries in key order. Nothing is read until it is iterated, and each iteration reads afresh."""

    def __init__(self, session: Session, query: Query) -> None:
        self._session = session
        self.query = query

    def __iter__(self) -> Iterator[Entry]:
        for batch in self.batches():
            yield from map(Entry._make, zip(*batch.to_pydict().values(), strict=True))

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The same entries, a page at a time and in constant memory: the way to read volume."""
        for request in self.query.requests():
            yield from self._pages(request)

    def to_arrow(self) -> pa.Table:
        return pa.Table.from_batches(self.batches(), ENTRY_SCHEMA)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Lets Polars, DuckDB and whatever else reads Arrow streams take a scan as it is."""
        reader: ArrowStream = pa.RecordBatchReader.from_batches(ENTRY_SCHEMA, self.batches())
        return reader.__arrow_c_stream__(requested_schema)

    def pieces(self) -> list[Query]:
        """Cuts the scan at the bounds of tablets, into pieces for `Client.scan_piece` to read anywhere.

        They are in key order and share no row, and stay right whatever then happens to the tablets.
        """
        return self.query.cut_at(Tables(self._session).list_splits(self.query.table))

    def _pages(self, request: Mapping[str, object]) -> Iterator[pa.RecordBatch]:
        open_row: list[pa.RecordBatch] = []
        continuation = None
        while True:
            batches, page = self._session.read_page({**request, "continuation": continuation})
            if page.get("rowRestarted"):
                open_row.clear()
            open_row += batches
            if not page.get("rowOpen"):
                yield from open_row
                open_row.clear()
            continuation = page.get("continuation")
            if continuation is None:
                return

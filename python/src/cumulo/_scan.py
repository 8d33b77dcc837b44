from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from cumulo._errors import invalid
from cumulo._query import Query, cut_at, kept_to_table, requests_for, table_of
from cumulo._session import Session
from cumulo._table_ref import TableRef
from cumulo._tables import splits_of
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
    """The entries of a query. Nothing is read until it is iterated, and each iteration reads afresh."""

    def __init__(self, session: Session, query: Query, concurrency: int = 1) -> None:
        if concurrency < 1:
            raise invalid(f"The concurrency must be at least 1, not {concurrency}")
        self._concurrency = concurrency
        self._session = session
        self._query = query

    def __iter__(self) -> Iterator[Entry]:
        for batch in self.batches():
            yield from map(Entry._make, zip(*batch.to_pydict().values(), strict=True))

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The same entries, a page at a time and in constant memory: the way to read volume."""
        if self._concurrency == 1:
            return self._in_order(self._query)
        return _in_parallel(map(self._in_order, self.pieces()), self._concurrency)

    def to_arrow(self) -> pa.Table:
        return pa.Table.from_batches(self.batches(), ENTRY_SCHEMA)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Lets Polars, DuckDB and whatever else reads Arrow streams take a scan as it is."""
        reader: ArrowStream = pa.RecordBatchReader.from_batches(ENTRY_SCHEMA, self.batches())
        return reader.__arrow_c_stream__(requested_schema)

    def pieces(self) -> list[Query]:
        """Cuts the scan at the bounds of tablets, into pieces for `Client.scan_piece` to read anywhere.

        They are in key order and share no row, and stay right whatever then happens to the tablets or the name.
        """
        query = kept_to_table(self._session, self._query)
        return cut_at(query, splits_of(self._session, table_of(query)))

    def _in_order(self, query: Query) -> Iterator[pa.RecordBatch]:
        reading = _Reading(self._session, table_of(query))
        for request in requests_for(query):
            yield from reading.pages(request)


class _Reading:
    """One reading of a query. Its first page says which table the name means, and all later ones ask for that table."""

    def __init__(self, session: Session, table: TableRef) -> None:
        self._session = session
        self._table = table

    def pages(self, request: Mapping[str, object]) -> Iterator[pa.RecordBatch]:
        open_row: list[pa.RecordBatch] = []
        continuation = None
        while True:
            table = self._table
            naming = {"table": table.name, "withId": True} if table.id is None else table.params
            batches, page = self._session.read_page({**naming, **request, "continuation": continuation})
            self._table = TableRef(table.name, table.id or page.get("tableId"))
            if page.get("rowRestarted"):
                open_row.clear()
            open_row += batches
            if not page.get("rowOpen"):
                yield from open_row
                open_row.clear()
            continuation = page.get("continuation")
            if continuation is None:
                return


def _in_parallel(waiting: Iterator[Iterator[pa.RecordBatch]], concurrency: int) -> Iterator[pa.RecordBatch]:
    """Keeps one page of each of `concurrency` streams on its way."""

    def advance(stream: Iterator[pa.RecordBatch]) -> tuple[Iterator[pa.RecordBatch], pa.RecordBatch | None]:
        return stream, next(stream, None)

    threads = ThreadPoolExecutor(concurrency)
    try:
        running = {threads.submit(advance, stream) for stream in islice(waiting, concurrency)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for stream, batch in (step.result() for step in done):
                following = next(waiting, None) if batch is None else stream
                if following is not None:
                    running.add(threads.submit(advance, following))
                if batch is not None:
                    yield batch
    finally:
        threads.shutdown(wait=False)

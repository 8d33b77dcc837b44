from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice
from typing import NamedTuple

import pyarrow as pa

from cumulo._errors import invalid
from cumulo._pushdown.condition import Condition
from cumulo._pushdown.dataset import PushdownDataset, first_of
from cumulo._pushdown.narrowing import for_entries
from cumulo._query import Query, cut_at, kept_to_table, requests_for, table_of
from cumulo._session import Session
from cumulo._table_ref import TableRef
from cumulo._tables import splits_of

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


class Scan(PushdownDataset):
    """The entries of a query. Nothing is read until it is iterated, and each iteration reads afresh."""

    def __init__(self, session: Session, query: Query, concurrency: int = 1) -> None:
        if concurrency < 1:
            raise invalid(f"The concurrency must be at least 1, not {concurrency}")
        super().__init__()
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
        return first_of(_in_parallel(map(self._in_order, self._by_tablet()), self._concurrency), self._query.limit)

    def to_arrow(self) -> pa.Table:
        return pa.Table.from_batches(self.batches(), ENTRY_SCHEMA)

    @property
    def schema(self) -> pa.Schema:
        return ENTRY_SCHEMA

    def pieces(self) -> list[Query]:
        """Cuts the scan at the bounds of tablets, into pieces for `Client.scan_piece` to read anywhere.

        They are in key order and share no row, and stay right whatever then happens to the tablets or the name.
        """
        if self._query.limit is not None:
            raise invalid("A scan with a limit cannot be cut into pieces")
        return self._by_tablet()

    def _by_tablet(self) -> list[Query]:
        query = kept_to_table(self._session, self._query)
        return cut_at(query, splits_of(self._session, table_of(query)))

    def _read(self, columns: set[str], condition: Condition) -> Iterator[pa.RecordBatch]:
        return Scan(
            self._session, for_entries(self._session, self._query, columns, condition), self._concurrency
        ).batches()

    def _in_order(self, query: Query) -> Iterator[pa.RecordBatch]:
        reading = _Reading(self._session, table_of(query), query.limit)
        for request in requests_for(query):
            yield from reading.pages(request)


class _Reading:
    """One reading of a query. Its first page says which table the name means, and all later ones ask for that table."""

    def __init__(self, session: Session, table: TableRef, limit: int | None) -> None:
        self._session = session
        self._table = table
        self._entries_left = limit

    def pages(self, request: Mapping[str, object]) -> Iterator[pa.RecordBatch]:
        open_row: list[pa.RecordBatch] = []
        continuation = None
        while self._entries_left != 0:
            table = self._table
            naming = {"table": table.name, "withId": True} if table.id is None else table.params
            paging = {"continuation": continuation, "limit": self._entries_left}
            batches, page = self._session.read_page({**naming, **request, **paging})
            self._table = TableRef(table.name, table.id or page.get("tableId"))
            if page.get("rowRestarted"):
                open_row.clear()
            open_row += batches
            if not page.get("rowOpen"):
                for batch in first_of(open_row, self._entries_left):
                    if self._entries_left is not None:
                        self._entries_left -= batch.num_rows
                    yield batch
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

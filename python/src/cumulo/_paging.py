"""A query as a series of calls of `scan`."""

from collections.abc import Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from cumulo._pushdown.dataset import first_of
from cumulo._query import Query, requests_for, table_of
from cumulo._session import Json, Session
from cumulo._table_ref import TableRef


def in_order(session: Session, query: Query) -> Iterator[pa.RecordBatch]:
    reading = Reading(session, query)
    for request in requests_for(query):
        yield from reading.batches(request)


class Reading:
    """One reading of a query. Its first page says which table the name means, and all later ones ask for that table."""

    def __init__(self, session: Session, query: Query) -> None:
        self._session = session
        self._table = table_of(query)
        self._entries_left = query.limit
        self._rows_left = query.row_limit
        self.continuation: str | None = None
        """Where the last request stopped, or `None` if it came to its end."""

    def batches(self, request: Mapping[str, object], continuation: str | None = None) -> Iterator[pa.RecordBatch]:
        open_row: list[pa.RecordBatch] = []
        self.continuation = continuation
        while self._entries_left != 0 and self._rows_left != 0:
            batches, page = self._fetch(request, self._entries_left, self._rows_left, self.continuation)
            if page.get("rowRestarted"):
                open_row.clear()
            open_row += batches
            if not page.get("rowOpen"):
                if self._rows_left is not None:
                    self._rows_left -= _row_count(open_row)
                for batch in first_of(open_row, self._entries_left):
                    if self._entries_left is not None:
                        self._entries_left -= batch.num_rows
                    yield batch
                open_row.clear()
            self.continuation = page.get("continuation")
            if self.continuation is None:
                return

    def has_more(self, request: Mapping[str, object]) -> bool:
        """Whether there is a row after those that were read. A continuation only says that there may be one."""
        continuation = self.continuation
        while continuation is not None:
            batches, page = self._fetch(request, None, 1, continuation)
            if batches:
                return True
            continuation = page.get("continuation")
        return False

    def _fetch(
        self, request: Mapping[str, object], limit: int | None, row_limit: int | None, continuation: str | None
    ) -> tuple[list[pa.RecordBatch], Json]:
        table = self._table
        naming = {"table": table.name, "withId": True} if table.id is None else table.params
        paging = {"continuation": continuation, "limit": limit, "rowLimit": row_limit}
        batches, page = self._session.read_page({**naming, **request, **paging})
        self._table = TableRef(table.name, table.id or page.get("tableId"))
        return batches, page


def _row_count(batches: list[pa.RecordBatch]) -> int:
    return pc.count_distinct(pa.chunked_array([batch["row"] for batch in batches], pa.binary())).as_py()

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import pyarrow as pa

from cumulo._errors import invalid
from cumulo._pushdown.condition import Condition
from cumulo._pushdown.dataset import PushdownDataset
from cumulo._pushdown.narrowing import MOST_COLUMNS, IteratorStack
from cumulo._query import Query, kept_to_table, table_of
from cumulo._range import intersection
from cumulo._records.frames import pandas_frame
from cumulo._records.layout import Layout
from cumulo._records.pivot import TextRecords, columns_named, text_records
from cumulo._records.row_key import ranges_of
from cumulo._records.shape import Shape, Wanted
from cumulo._scan import Scan
from cumulo._session import Session
from cumulo._settings import Holder

if TYPE_CHECKING:
    import pandas as pd


class Records(PushdownDataset):
    """A table's rows as records with typed columns. Nothing is read until it is used, and each use reads afresh."""

    def __init__(self, session: Session, query: Query, wanted: Wanted, sample: int) -> None:
        super().__init__()
        self._session = session
        self._query = query
        self._wanted = wanted
        self._sample = sample

    def to_arrow(self) -> pa.Table:
        """All the records. Columns and types that are not known are inferred from all of them."""
        return self._read_whole()[0]

    def to_pandas(self) -> pd.DataFrame:
        """As `to_arrow`. Integers and booleans with nulls get pandas' nullable types, and an index is restored."""
        return pandas_frame(*self._read_whole())

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The records a page at a time and in constant memory, with the columns of `schema`."""
        return self.scanner().to_batches()

    @property
    def schema(self) -> pa.Schema:
        """What a stream or a query gets. It is settled at the first use, with the help of a sample."""
        return self._sampled_shape.schema

    @cached_property
    def _sampled_shape(self) -> Shape:
        query = kept_to_table(self._session, self._query)
        layout = self._layout(query)
        entries = self._sample if self._wanted.needs_sample(layout) else 0
        sample = self._entries(replace(query, limit=entries, row_limit=None, isolated=False))
        return Shape(self._wanted, layout, list(text_records(sample, iter(()), reverse=query.reverse)))

    def _read_whole(self) -> tuple[pa.Table, list[str]]:
        query = kept_to_table(self._session, self._query)
        layout = self._layout(query)
        cells = self._wanted.cells_in(layout) if self._wanted.visibility_column is None else None
        pages = list(self._pages(query, cells, every_row=True))
        shape = Shape(self._wanted, layout, pages)
        return pa.Table.from_batches(
            [shape.typed(page, shape.schema.names) for page in pages], shape.schema
        ), shape.index

    def _read(self, columns: set[str], condition: Condition) -> Iterator[pa.RecordBatch]:
        shape = self._sampled_shape
        query = kept_to_table(self._session, self._query)
        # A limit chooses its records before the condition sees them.
        if query.row_limit is not None:
            condition = Condition(None)
        query = replace(query, ranges=intersection(query.ranges, ranges_of(condition, shape.key)))

        names = [name for name in shape.schema.names if name in columns] or shape.key.names
        cells = [name for name in names if name in shape.cells]
        everything = self._wanted.columns is None and names == shape.schema.names
        # A record's label is made of those of all its cells.
        fetched = (
            None if everything or self._wanted.visibility_column in names else list(map(shape.cells.__getitem__, cells))
        )
        for page in self._pages(query, fetched, every_row=condition.passes_nulls(cells)):
            if everything and (unknown := page.cells.keys() - shape.cells.values()):
                cure = "Name it in types, or choose columns, or give a larger sample"
                raise invalid(f"The column {self._wanted.short_name(min(unknown))!r} was not in the sample. {cure}")
            yield shape.typed(page, names)

    def _pages(self, query: Query, cells: list[str] | None, *, every_row: bool) -> Iterator[TextRecords]:
        # Each scan stops at the limit by itself, but the two may have found different rows.
        wanted = query.row_limit
        filled, others = map(self._entries, self._scans_for(query, cells, every_row=every_row))
        pages = text_records(filled, others, reverse=query.reverse)
        while wanted != 0 and (page := next(pages, None)) is not None:
            if wanted is not None:
                page = page.first(wanted) if wanted < len(page.rows) else page
                wanted -= len(page.rows)
            yield page

    def _scans_for(self, query: Query, cells: list[str] | None, *, every_row: bool) -> tuple[Query, Query]:
        """One for at least these cells, or for all. Since a row may have none of them, another finds `every_row`."""
        nothing = replace(query, ranges=[])
        # A name with an escape may stand for bytes that are not UTF-8.
        if cells is None or len(cells) > MOST_COLUMNS or any("\\x" in name for name in cells):
            return query, nothing
        stack = IteratorStack(self._session, query)
        if stack.looks_across_columns():
            return query, nothing
        families = {family for family, _ in query.columns}
        columns = [each for name in cells for each in columns_named(name) if not families or each[0] in families]
        one_key_a_row = stack.topped(replace(query, isolated=False), "FirstEntryInRowIterator", "SortedKeyIterator")
        return replace(query, columns=columns) if columns else nothing, one_key_a_row if every_row else nothing

    def _entries(self, query: Query) -> Iterator[pa.RecordBatch]:
        return Scan(self._session, query).batches()

    def _layout(self, query: Query) -> Layout:
        return Layout.of(Holder(self._session, "table", table_of(query).params).own())

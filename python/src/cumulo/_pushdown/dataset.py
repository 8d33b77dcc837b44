from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NoReturn

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
from pyarrow.fs import LocalFileSystem

from cumulo._pushdown.condition import Condition
from cumulo._updates import ArrowStream

Projection = list[str] | dict[str, pc.Expression] | None

if TYPE_CHECKING:
    # Its methods return pyarrow's own scanners and datasets, of which no subclass can be made.
    _Dataset: Any
else:
    _Dataset = ds.UnionDataset


class PushdownDataset(_Dataset):  # type: ignore[misc]
    """A source that is told which columns and rows a query needs.

    DuckDB tells that only to an instance of pyarrow's `Dataset`, by calling its `scanner`, and then trusts it to
    apply the filter. Arrow's C++ side calls no method, but reads the native dataset beneath. With none there it would
    crash, and with an empty one it would find no data. So the native one is a file that cannot be opened.
    """

    def __init__(self) -> None:
        path = f"{os.devnull}/Arrow cannot read Cumulo's data by itself: give it the result of to_arrow()"
        nothing, ipc, files = pa.schema([]), ds.IpcFileFormat(), LocalFileSystem()
        super().__init__(nothing, [ds.FileSystemDataset([ipc.make_fragment(path, files)], nothing, ipc, files)])

    @property
    def schema(self) -> pa.Schema:
        raise NotImplementedError

    def _read(self, columns: set[str], condition: Condition) -> Iterator[pa.RecordBatch]:
        """At least these columns, of at least the records that the condition passes."""
        raise NotImplementedError

    def scanner(self, columns: Projection = None, filter: pc.Expression | None = None, **_tuning: object) -> Scanner:
        return Scanner(self, columns, filter)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """Lets Polars and whatever else reads Arrow streams take it as it is."""
        reader: ArrowStream = self.scanner().to_reader()
        return reader.__arrow_c_stream__(requested_schema)

    def filter(self, expression: pc.Expression) -> PushdownDataset:
        return _Filtered(self, expression)

    def count_rows(self, filter: pc.Expression | None = None, **_tuning: object) -> int:
        return self.scanner([], filter).count_rows()

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"A {type(self).__name__} holds a connection, and cannot be pickled")


class _Filtered(PushdownDataset):
    def __init__(self, source: PushdownDataset, expression: pc.Expression) -> None:
        super().__init__()
        self._source = source
        self._expression = expression

    @property
    def schema(self) -> pa.Schema:
        return self._source.schema

    def scanner(self, columns: Projection = None, filter: pc.Expression | None = None, **_tuning: object) -> Scanner:
        return self._source.scanner(columns, self._expression if filter is None else self._expression & filter)


class Scanner:
    """Stands for pyarrow's scanner, whose threads read far ahead, and go on after their reader has left."""

    def __init__(self, source: PushdownDataset, columns: Projection, filter: pc.Expression | None) -> None:
        self._source = source
        self._columns = source.schema.names if columns is None else columns
        self._filter = filter
        self.projected_schema = self._applied(source.schema.empty_table()).schema

    def to_batches(self) -> Iterator[pa.RecordBatch]:
        names = self._source.schema.names
        condition = Condition(self._filter)
        projected = self._columns if isinstance(self._columns, list) else names
        for batch in self._source._read({*projected, *condition.columns(names)}, condition):
            yield from (each for each in self._applied(pa.table(batch)).to_batches() if each.num_rows)

    def to_reader(self) -> pa.RecordBatchReader:
        return pa.RecordBatchReader.from_batches(self.projected_schema, self.to_batches())

    def to_table(self) -> pa.Table:
        return pa.Table.from_batches(self.to_batches(), self.projected_schema)

    def head(self, num_rows: int) -> pa.Table:
        return pa.Table.from_batches(first_of(self.to_batches(), num_rows), self.projected_schema)

    def take(self, indices: Any) -> pa.Table:
        return self.to_table().take(indices)

    def count_rows(self) -> int:
        return sum(batch.num_rows for batch in self.to_batches())

    def _applied(self, table: pa.Table) -> pa.Table:
        if self._filter is None and isinstance(self._columns, list):
            return table.select(self._columns)
        in_memory: Any = ds.dataset(table)
        result: pa.Table = in_memory.to_table(columns=self._columns, filter=self._filter, use_threads=False)
        return result


def first_of(batches: Iterable[pa.RecordBatch], count: int | None) -> Iterator[pa.RecordBatch]:
    """Asks for no batch once it has `count` records."""
    if count is None:
        yield from batches
        return
    rest = iter(batches)
    while count > 0 and (batch := next(rest, None)) is not None:
        yield batch.slice(0, count)
        count -= batch.num_rows

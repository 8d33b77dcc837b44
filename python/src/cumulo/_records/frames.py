"""Data frames as Arrow tables, and back. pandas need not be installed."""

from __future__ import annotations

import mmap
import sys
import tempfile
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from cumulo._errors import invalid
from cumulo._pushdown.dataset import PushdownDataset
from cumulo._updates import ArrowStream

if TYPE_CHECKING:
    import pandas as pd


def table_of_frame(frame: ArrowStream) -> tuple[pa.Table, list[str]]:
    """Its columns, and which of them were its index."""
    if (pandas := sys.modules.get("pandas")) and isinstance(frame, pandas.DataFrame):
        return _from_pandas(frame)
    if isinstance(frame, pa.Table):
        return frame, []
    # Through Arrow's C interface, the failure of a scan would lose its type and code.
    if isinstance(frame, PushdownDataset):
        return _spooled(frame.scanner().to_reader()), []
    if not isinstance(frame, ArrowStream):
        raise invalid(f"Expected a data frame or other Arrow data, not {type(frame).__name__}")
    try:
        reader = pa.RecordBatchReader.from_stream(frame)
    except pa.ArrowInvalid as error:
        raise invalid(f"Expected Arrow data with named columns: {error}") from None
    return _spooled(reader), []


def _from_pandas(frame: pd.DataFrame) -> tuple[pa.Table, list[str]]:
    # An index of numbers without a name only counts the records. One that was also kept as a column adds nothing.
    counts = frame.index.names == [None] and (frame.index.dtype.kind in "iu" or frame.empty)
    levels = [] if counts else [i for i, name in enumerate(frame.index.names) if name not in frame.columns]
    try:
        table = pa.Table.from_pandas(frame.reset_index(levels) if levels else frame, preserve_index=False)
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise invalid(f"The frame's columns need different names, and one type each: {error}") from None
    made = dict(zip(levels, table.column_names, strict=False))
    return table, [] if counts else [made.get(i, str(name)) for i, name in enumerate(frame.index.names)]


def _spooled(reader: pa.RecordBatchReader) -> pa.Table:
    """A stream can be read only once, and may not fit in memory. From a file, it can be checked before it is sent."""
    with tempfile.TemporaryFile() as file:
        sink: Any = file
        with pa.ipc.new_stream(sink, reader.schema) as writer:
            for batch in reader:
                writer.write_batch(batch)
        file.flush()
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return pa.ipc.open_stream(pa.py_buffer(mapped)).read_all()


def pandas_frame(table: pa.Table, index: list[str]) -> pd.DataFrame:
    import pandas as pd

    columns = {name: _series(table[name]) for name in table.column_names}
    frame = pd.DataFrame(columns, copy=False)
    return frame.set_index(index) if index and columns.keys() >= set(index) else frame


def _series(column: Any) -> pd.Series:
    import pandas as pd

    # Left to itself, pandas makes floats of integers with nulls, and so rounds the large ones.
    if column.null_count and (pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)):
        name = str(column.type).replace("uint", "UInt").replace("int", "Int").replace("bool", "boolean")
        return column.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(name))
    if pa.types.is_nested(column.type):
        return pd.Series(column.to_pylist(), dtype=object)
    # A view of Arrow's memory could not be assigned to.
    series = column.to_pandas().copy()
    if pa.types.is_dictionary(column.type):
        return series.cat.reorder_categories(series.cat.categories.sort_values())
    return series

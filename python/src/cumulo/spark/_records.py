"""The two shapes in which Spark gets a scan: a record for each entry, or for each row."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType, TimestampType

from cumulo._errors import invalid
from cumulo._near_miss import known_names
from cumulo._scan import ENTRY_SCHEMA

_ENTRIES = pa.schema([field.with_nullable(True) for field in ENTRY_SCHEMA])
_ROWS = pa.schema({"row": pa.binary(), "entries": pa.list_(pa.struct(list(_ENTRIES)[1:]))})


def default_schema(*, by_row: bool) -> StructType:
    return from_arrow_schema(_ROWS if by_row else _ENTRIES)


def arrow_schema(schema: StructType) -> pa.Schema:
    for field in schema:
        if field.dataType == TimestampType():
            raise invalid(f"The column {field.name} cannot hold times. A timestamp is a long: see unix_millis()")
    return to_arrow_schema(schema)


class Records:
    """Gives entries the schema that the job asked for: any of the columns, as any type that they can be cast to."""

    def __init__(self, schema: StructType, *, by_row: bool) -> None:
        self._schema = arrow_schema(schema)
        self._by_row = by_row
        whole = _ROWS if by_row else _ENTRIES
        if unknown := set(self._schema.names) - set(whole.names):
            raise invalid(f"There is no column {min(unknown)}, {known_names(min(unknown), whole.names)}")
        self._cast(pa.RecordBatch.from_pylist([], whole))

    def of(self, entries: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return map(self._cast, _rows(entries) if self._by_row else entries)

    def _cast(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        columns = []
        for field in self._schema:
            try:
                columns.append(batch[field.name].cast(field.type))
            except pa.ArrowException as error:
                raise invalid(f"The column {field.name} cannot be read as {field.type}: {error}") from None
        return pa.RecordBatch.from_arrays(columns, schema=self._schema)


def _rows(entries: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    # The last row so far, which the next batch may go on with.
    held: list[pa.RecordBatch] = []
    for batch in entries:
        rows = batch["row"]
        last_row = rows.index(rows[-1]).as_py()
        if last_row > 0 or (held and held[-1]["row"][-1] != rows[0]):
            yield _grouped([*held, batch[:last_row]])
            held = []
        held.append(batch[last_row:])
    if held:
        yield _grouped(held)


def _grouped(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    [entries] = pa.Table.from_batches(batches).combine_chunks().to_batches()
    runs = pc.call_function("run_end_encode", [entries["row"]])
    offsets = pa.concat_arrays([pa.array([0], pa.int32()), runs.run_ends])
    cells = pa.ListArray.from_arrays(offsets, entries.drop_columns("row").to_struct_array())
    return pa.record_batch({"row": runs.values, "entries": cells})

"""A frame as the updates that `cumulo load` would make of it."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from cumulo._errors import CumuloError, invalid
from cumulo._near_miss import known_names
from cumulo._records.frames import table_of_frame
from cumulo._records.layout import PROPERTY, Layout, StoredColumn, full_name
from cumulo._records.row_key import ROW, joined, key_names, shown, split
from cumulo._records.text import Values, column_type, to_text, value_type
from cumulo._tables import Tables
from cumulo._updates import ArrowStream

_NUMBER = "@number"
_NUMBER_DIGITS = 9
_CELLS_PER_SLICE = 100_000
_BYTES_PER_SLICE = 4 << 20
# The frames of the caller, of `Client.write_records` and of the function that warns.
_CALLER = 3


class OutgoingRecords:
    """Making one checks the whole frame, so that a bad record is found before anything is written."""

    def __init__(
        self,
        frame: ArrowStream,
        row: str | Iterable[str] | None,
        family: str,
        visibility: bytes,
        visibility_column: str | None,
    ) -> None:
        if visibility and visibility_column is not None:
            raise invalid("Give visibility or visibility_column, not both")
        table, index = table_of_frame(frame)
        if row is None and not index and ROW not in table.column_names:
            raise invalid(f'Say which columns make the row, as in row="id", or give row="{_NUMBER}" to number them')
        key = key_names(index or ROW if row is None else row)
        if _NUMBER in key and _NUMBER not in table.column_names:
            table = table.add_column(0, _NUMBER, _numbers(table.num_rows))
        _check_names(table.column_names, key if visibility_column is None else [*key, visibility_column])

        self._family = family
        self._visibility = visibility
        self._visibility_column = visibility_column
        self._cells = [name for name in table.column_names if name not in (*key, visibility_column)]
        self._layout = Layout(key, list(map(self._full_name, index)), {})
        for name in (name for name in table.column_names if name in key or name in self._cells):
            column = table[name]
            type_, empty = column_type(name, column.type), column.null_count == len(column)
            self._layout.columns[self._full_name(name)] = StoredColumn(type_, None if name in key else family, empty)
            _check_years(name, column)
        if visibility_column is not None:
            _check_labels(visibility_column, table[visibility_column])
        self._slices = list(_slices_of(table))
        self._rows = [self._rows_of(records) for records in self._slices]
        self._left_out = 0

    def _full_name(self, name: str) -> str:
        return full_name(self._family, name) if name in self._cells else name

    def _rows_of(self, records: pa.RecordBatch) -> Values:
        key = pa.schema({name: self._layout.columns[name].type for name in self._layout.key})
        parts = [to_text(records[name]) for name in key.names]
        for name, part in zip(key.names, parts, strict=True):
            blank = "^$" if value_type(key.field(name).type) == pa.binary() else r"^\s*$"
            if part.null_count or pc.any(pc.match_substring_regex(part, blank)).as_py():
                raise invalid(f"A record has no {name!r} for its row. Leave out those where it is null or empty")
        rows = joined(parts)
        for name, part, read_back in zip(key.names, parts, split(rows, key), strict=True):
            if len(differing := part.filter(pc.not_equal(part, read_back))):
                value = shown(differing[0].as_py())
                raise invalid(f"{name!r} holds {value}, but only the last column of a row may hold a colon")
        return rows

    def check_unique(self) -> None:
        rows: Values = pa.chunked_array(self._rows, pa.binary()).cast(pa.large_binary())
        counts = rows.value_counts()
        if len(counts) < len(rows):
            repeated = counts.filter(pc.greater(counts.field("counts"), pa.scalar(1)))[0].as_py()
            cure = f'Add a column or "{_NUMBER}" to row, or give merge_repeats=True'
            raise invalid(f"{repeated['counts']} records have the row {shown(repeated['values'])}. {cure}")

    def prepare(self, tables: Tables, table: str) -> None:
        """Creates the table if it is missing, and has it remember the columns."""
        labelled = self._visibility or self._visibility_column is not None
        hidden = [self._full_name(name) for name in self._cells if labelled]

        def remember(properties: dict[str, str]) -> None:
            properties[PROPERTY] = Layout.of(properties).with_frame(self._layout, hidden).to_property()

        stored = Layout.of(_own_properties(tables, table))
        if stored.with_frame(self._layout, hidden) == stored:
            return
        try:
            tables.modify_properties(table, remember)
        except CumuloError as error:
            if error.code not in ("PERMISSION_DENIED", "LIMIT_EXCEEDED"):
                raise
            message = f"The types of the columns are not stored, so readers will infer them. {error.message}"
            warnings.warn(message, stacklevel=_CALLER)

    def updates(self) -> Iterator[pa.RecordBatch]:
        for records, rows in zip(self._slices, self._rows, strict=True):
            texts = [to_text(records[name]) for name in self._cells]
            filled = [pc.indices_nonzero(pc.binary_length(text)) for text in texts]
            if not any(map(len, filled)):
                self._left_out += len(rows)
                continue
            # The cells come column by column. A stable sort brings each record's together, as one mutation.
            numbers: Values = pa.concat_arrays(filled)
            order = pc.sort_indices(numbers)
            numbers = numbers.take(order)
            self._left_out += len(rows) - len(numbers.unique())
            names = [pa.repeat(name, len(each)) for name, each in zip(self._cells, filled, strict=True)]
            values = [text.take(each) for text, each in zip(texts, filled, strict=True)]
            columns: dict[str, Values] = {
                "row": rows.cast(pa.large_binary()).take(numbers),
                "family": pa.repeat(self._family, len(numbers)),
                "qualifier": pa.concat_arrays(names).take(order),
                "visibility": self._labels_of(records).take(numbers),
                "value": pa.concat_arrays(values).take(order),
                "continues": pa.concat_arrays([pa.array([False]), pc.equal(numbers[1:], numbers[:-1])]),
            }
            yield pa.record_batch(columns)

    def _labels_of(self, records: pa.RecordBatch) -> Values:
        if self._visibility_column is None:
            return pa.repeat(self._visibility, records.num_rows)
        return to_text(records[self._visibility_column])

    def warn_of_empty_records(self) -> None:
        if self._left_out:
            reason = "since a row exists only through its cells"
            warnings.warn(
                f"Records with nothing but a key were left out, {reason}: {self._left_out}", stacklevel=_CALLER
            )


def _own_properties(tables: Tables, table: str) -> dict[str, str]:
    """It looks before it creates, because a user who may write to a table need not be allowed to create one."""
    try:
        return tables.get_property_levels(table)["table"]
    except CumuloError as error:
        if error.code != "TABLE_DOESNT_EXIST":
            raise
    try:
        tables.create(table)
    except CumuloError as error:
        if error.code != "TABLE_EXISTS":
            raise
    return {}


def _numbers(count: int) -> Values:
    return pc.ascii_lpad(pa.array(range(1, count + 1), pa.int64()).cast(pa.string()), _NUMBER_DIGITS, "0")


def _slices_of(table: pa.Table) -> Iterator[pa.RecordBatch]:
    try:
        size = table.nbytes
    except pa.ArrowTypeError:
        # Older releases of pyarrow cannot measure the string views that Polars gives.
        size = table.get_total_buffer_size()
    record_bytes = size // max(table.num_rows, 1) + 1
    most = max(min(_CELLS_PER_SLICE // table.num_columns, _BYTES_PER_SLICE // record_bytes), 1)
    return (records for records in table.to_batches(most) if records.num_rows)


def _check_names(names: list[str], wanted: list[str]) -> None:
    if len(set(names)) < len(names):
        raise invalid(f"The column {next(name for name in names if names.count(name) > 1)!r} is given twice")
    for name in wanted:
        if name not in names:
            raise invalid(f"There is no column {name!r}, {known_names(name, names)}")


def _check_years(name: str, column: Values) -> None:
    """Others could be written, but not read back."""
    type_: Any = value_type(column.type)
    if (types.is_date(type_) or types.is_timestamp(type_)) and column.null_count < len(column):
        ends = to_text(pa.array(list(pc.min_max(column.cast(type_)).values()), type_))
        if not pc.all(pc.match_substring_regex(ends, r"^\d{4}-")).as_py():
            raise invalid(f"The column {name!r} holds a time outside the years 0 to 9999")


def _check_labels(name: str, labels: Values) -> None:
    if len(labels) and value_type(column_type(name, labels.type)) not in (pa.string(), pa.binary(), pa.null()):
        raise invalid(f"The labels in {name!r} must be text, not {labels.type}")
    if any(to_text(chunk).null_count for chunk in labels.chunks):
        raise invalid(f"A record has no label in {name!r}. For one that everyone may see, give empty text")

"""Updates as Arrow records: checking their columns, and cutting them into requests."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Protocol, cast, runtime_checkable

import pyarrow as pa
import pyarrow.compute as pc

from cumulo._bytes import listed
from cumulo._errors import invalid
from cumulo._mutation import Mutation, to_batches
from cumulo._near_miss import known_names

_BYTE_COLUMNS = ("row", "family", "qualifier", "visibility", "value")
_TYPES: dict[str, pa.DataType] = {
    **dict.fromkeys(_BYTE_COLUMNS, pa.large_binary()),
    "timestamp": pa.int64(),
    "deleted": pa.bool_(),
    "continues": pa.bool_(),
}
_BYTE_TYPES = (pa.binary(), pa.large_binary(), pa.binary_view(), pa.string(), pa.large_string(), pa.string_view())
# Offsets, a timestamp and flags.
_RECORD_OVERHEAD_BYTES = 49
_PANDAS_INDEX = "__index_level_"


@runtime_checkable
class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


Updates = Mutation | Iterable[Mutation] | ArrowStream


def record_batches(updates: Updates) -> Iterable[pa.RecordBatch]:
    if isinstance(updates, ArrowStream):
        return pa.RecordBatchReader.from_stream(updates)
    return to_batches([updates] if isinstance(updates, Mutation) else listed(updates, "mutations"))


def sent_schema(given: pa.Schema) -> pa.Schema:
    """Nothing is ignored, because a misspelt label would make its data public."""
    fields = [field for field in given if not field.name.startswith(_PANDAS_INDEX)]
    for field in fields:
        if field.name not in _TYPES:
            raise invalid(f"An update has no column {field.name!r}, {known_names(field.name, _TYPES)}")
        if given.names.count(field.name) > 1:
            raise invalid(f"The column {field.name} is given twice")
        _check_type(field.name, field.type)
    if "row" not in given.names:
        raise invalid("Updates need the column row")
    return pa.schema({field.name: _TYPES[field.name] for field in fields})


def _check_type(name: str, given: pa.DataType) -> None:
    values = given.value_type if isinstance(given, pa.DictionaryType) else given
    if name in _BYTE_COLUMNS:
        wanted, fits = "text or bytes", values in _BYTE_TYPES or isinstance(values, pa.FixedSizeBinaryType)
    elif name == "timestamp":
        wanted, fits = "integers", pa.types.is_integer(values)
    else:
        wanted, fits = "booleans", values == pa.bool_()
    if not fits and values != pa.null():
        raise invalid(f"The column {name} must hold {wanted}, not {given}: cast it first")


def _as_sent(batch: pa.RecordBatch) -> pa.RecordBatch:
    schema = sent_schema(batch.schema)
    columns = [batch[name] for name in schema.names]
    # A dictionary of views cannot be decoded until its values have another type.
    plain = [
        column.dictionary.cast(field.type).take(column.indices) if isinstance(column, pa.DictionaryArray) else column
        for column, field in zip(columns, schema, strict=True)
    ]
    try:
        return pa.record_batch(plain, names=schema.names).cast(schema)
    except pa.ArrowInvalid as error:
        raise invalid(f"An update does not fit its column: {error}") from None


def _owned(batch: pa.RecordBatch) -> pa.RecordBatch:
    """A copy. Arrow data may be a view of its maker's buffers, which are filled again for the next batch."""
    return pa.record_batch([pa.concat_arrays([column]) for column in batch.columns], schema=batch.schema)


class RequestCutter:
    """Gathers updates into tables of about one size, and never parts a mutation."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._held: list[pa.RecordBatch] = []
        self._held_bytes = 0

    def add(self, batch: pa.RecordBatch) -> Iterator[pa.Table]:
        sent = _as_sent(batch)
        if sent.num_rows == 0:
            return
        if self._held_bytes + sent.nbytes <= self._max_bytes:
            self._held.append(_owned(sent))
            self._held_bytes += sent.nbytes
            return
        # The last is held back, because the next batch may continue its mutation.
        *full, last = self._cut(pa.Table.from_batches([*self._held, sent]))
        self._held, self._held_bytes = list(map(_owned, last.to_batches())), last.nbytes
        yield from full

    def rest(self) -> Iterator[pa.Table]:
        held, self._held, self._held_bytes = self._held, [], 0
        if held:
            yield pa.Table.from_batches(held)

    def _cut(self, updates: pa.Table) -> Iterator[pa.Table]:
        starts = mutation_starts(updates)
        bytes_before = _bytes_before(updates).take(starts)
        last = len(starts) - 1
        first = 0
        while first < last:
            room = bytes_before[first].as_py() + self._max_bytes
            end = max(first + 1, bisect_right(range(last + 1), room, key=lambda at: bytes_before[at].as_py()) - 1)
            yield updates[starts[first].as_py() : starts[end].as_py()]
            first = end


def mutation_starts(updates: pa.Table) -> pa.UInt64Array:
    """The positions at which each mutation starts, and at which the last ends."""
    is_joined = "continues" in updates.column_names
    continues = updates["continues"].combine_chunks() if is_joined else pa.repeat(False, updates.num_rows)
    edge = pa.array([False])
    within = cast(pa.BooleanArray, pa.concat_arrays([edge, continues[1:].fill_null(False), edge]))
    return pc.indices_nonzero(pc.invert(within))


def _bytes_before(updates: pa.Table) -> pa.Int64Array:
    """For each position, and for the end."""
    sizes = pa.repeat(_RECORD_OVERHEAD_BYTES, updates.num_rows)
    for name in set(_BYTE_COLUMNS).intersection(updates.column_names):
        sizes = pc.add(
            sizes, pc.binary_length(cast(pa.LargeBinaryArray, updates[name].combine_chunks().fill_null(b"")))
        )
    return pa.concat_arrays([pa.array([0]), pc.cumulative_sum(sizes)])

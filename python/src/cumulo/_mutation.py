from __future__ import annotations

from collections.abc import Iterable, Iterator

import pyarrow as pa

from cumulo._bytes import BytesLike, to_bytes
from cumulo._errors import invalid

_COLUMNS = ("row", "family", "qualifier", "visibility", "value", "timestamp", "deleted", "continues")
_UPDATES_PER_BATCH = 10_000
_BYTES_PER_BATCH = 1 << 20

_Update = tuple[bytes, bytes, bytes, bytes, bytes, int | None, bool, bool]


class Mutation:
    """Puts and deletes for one row, applied together or not at all. A timestamp defaults to the tablet's clock."""

    def __init__(self, row: BytesLike) -> None:
        self.row = to_bytes(row, "row")
        self._updates: list[_Update] = []
        self._size = 0

    def put(
        self,
        family: BytesLike,
        qualifier: BytesLike,
        value: BytesLike,
        *,
        visibility: BytesLike = b"",
        timestamp: int | None = None,
    ) -> Mutation:
        return self._update(family, qualifier, visibility, value, timestamp, deleted=False)

    def put_delete(
        self, family: BytesLike, qualifier: BytesLike, *, visibility: BytesLike = b"", timestamp: int | None = None
    ) -> Mutation:
        """Hides every version of the cell up to the timestamp. The label must match byte for byte."""
        return self._update(family, qualifier, visibility, b"", timestamp, deleted=True)

    def _update(
        self,
        family: BytesLike,
        qualifier: BytesLike,
        visibility: BytesLike,
        value: BytesLike,
        timestamp: int | None,
        *,
        deleted: bool,
    ) -> Mutation:
        if timestamp is not None and (type(timestamp) is not int or not -(2**63) <= timestamp < 2**63):
            raise invalid(f"A timestamp must be an int that fits in 64 signed bits, not {timestamp!r}")
        fields = (
            self.row,
            to_bytes(family, "family"),
            to_bytes(qualifier, "qualifier"),
            to_bytes(visibility, "visibility"),
            to_bytes(value, "value"),
        )
        self._updates.append((*fields, timestamp, deleted, len(self._updates) > 0))
        self._size += sum(map(len, fields))
        return self


def to_batches(mutations: Iterable[Mutation]) -> Iterator[pa.RecordBatch]:
    updates: list[_Update] = []
    size = 0
    for mutation in mutations:
        if not isinstance(mutation, Mutation):
            raise invalid(f"Expected mutations or Arrow data, not {type(mutation).__name__}")
        if not mutation._updates:
            raise invalid("Can not add empty mutations")
        updates += mutation._updates
        size += mutation._size
        if len(updates) >= _UPDATES_PER_BATCH or size >= _BYTES_PER_BATCH:
            yield _to_batch(updates)
            updates, size = [], 0
    if updates:
        yield _to_batch(updates)


def _to_batch(updates: list[_Update]) -> pa.RecordBatch:
    return pa.record_batch(dict(zip(_COLUMNS, map(list, zip(*updates, strict=True)), strict=True)))

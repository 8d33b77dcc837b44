"""What a table remembers of the frames written to it, since its cells hold only text.

It is an Arrow schema in a property, in base64. The schema's metadata names the key and the index. Every user may read
properties, so a column that has only been written with labels is there under a digest of its name. A reader then
finds its type by the name on a cell that it may see.
"""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from cumulo._errors import invalid
from cumulo._records.text import categorical, value_type

PROPERTY = "table.custom.records"


@dataclass(frozen=True)
class StoredColumn:
    type: pa.DataType
    family: str | None
    """`None` for a key column, and for one whose name is hidden."""
    tentative: bool
    """It has held only nulls, so its type was a guess, and gives way to any other."""


def full_name(family: str, qualifier: str) -> str:
    return f"{family}:{qualifier}" if family else qualifier


def digest_of(name: str) -> str:
    return f"sha256:{hashlib.sha256(name.encode()).hexdigest()[:32]}"


@dataclass(frozen=True)
class Layout:
    key: list[str] = field(default_factory=list)
    index: list[str] = field(default_factory=list)
    """The columns that were the index of a pandas frame."""
    columns: dict[str, StoredColumn] = field(default_factory=dict)
    """In order, by their full names or the digests of those."""

    @staticmethod
    def of(properties: Mapping[str, str]) -> Layout:
        if PROPERTY not in properties:
            return Layout()
        try:
            schema: Any = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(properties[PROPERTY])))
            notes = json.loads(schema.metadata[b"cumulo"])
            columns = zip(schema, notes["families"], notes["tentative"], strict=True)
            stored = {each.name: StoredColumn(each.type, family, tentative) for each, family, tentative in columns}
            return Layout(notes["key"], notes["index"], stored)
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
            raise invalid(f"The table's property {PROPERTY} does not describe records: remove it") from error

    def to_property(self) -> str:
        notes = {
            "key": self.key,
            "index": self.index,
            "families": [column.family for column in self.columns.values()],
            "tentative": [column.tentative for column in self.columns.values()],
        }
        fields = {name: column.type for name, column in self.columns.items()}
        return base64.b64encode(pa.schema(fields, {"cumulo": json.dumps(notes)}).serialize().to_pybytes()).decode()

    def type_of(self, name: str, *, has_values: bool = True) -> pa.DataType | None:
        column = self.columns.get(name) or self.columns.get(digest_of(name))
        if column is None or (column.tentative and has_values) or value_type(column.type) == pa.null():
            return None
        return column.type

    def position_of(self, name: str) -> int | None:
        names = list(self.columns)
        return next((names.index(each) for each in (name, digest_of(name)) if each in self.columns), None)

    def with_frame(self, frame: Layout, hidden: Iterable[str]) -> Layout:
        """Raises if the frame's records cannot stand beside those that are there."""
        if self.key and self.key != frame.key:
            raise invalid(f"The rows of this table are made of {self.key}, not {frame.key}: rename the key columns")
        hidden_names = set(hidden) - self.columns.keys()
        revealed = {digest_of(name): name for name in frame.columns.keys() - hidden_names}
        columns = {revealed.get(name, name): column for name, column in self.columns.items()}
        for name, column in frame.columns.items():
            stored_as = digest_of(name) if name in hidden_names else name
            both = _unified(name, columns[stored_as], column) if stored_as in columns else column
            columns[stored_as] = replace(both, family=None if name in hidden_names else column.family)
        index = frame.index if hidden_names.isdisjoint(frame.index) else []
        return Layout(frame.key, self.index if self.key else index, columns)


def _unified(name: str, stored: StoredColumn, given: StoredColumn) -> StoredColumn:
    if given.tentative or stored.tentative:
        return stored if given.tentative else given
    old: Any = value_type(stored.type)
    new: Any = value_type(given.type)
    # A zone only says how instants are shown.
    if pa.types.is_timestamp(old) and pa.types.is_timestamp(new) and old.tz and new.tz:
        new = pa.timestamp(new.unit, old.tz)
    try:
        both = pa.unify_schemas([pa.schema({name: old}), pa.schema({name: new})], promote_options="permissive").types[0]
    except pa.ArrowException:
        cure = f"Cast it, or remove the table's property {PROPERTY} to forget its types"
        raise invalid(f"The column {name!r} holds {old} in this table, not {new}. {cure}") from None
    return replace(stored, type=categorical(both) if pa.types.is_dictionary(stored.type) else both)

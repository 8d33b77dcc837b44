"""Which columns a reader gets, and of which types."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from cumulo._bytes import listed
from cumulo._errors import invalid
from cumulo._records.inference import from_inferred_text, inferred_type, text_or_bytes
from cumulo._records.layout import Layout, full_name
from cumulo._records.pivot import TextRecords
from cumulo._records.row_key import ANOTHER_KEY, ROW, is_looked_up, shown, split
from cumulo._records.text import Values, column_type, from_text, to_text, value_type


@dataclass(frozen=True)
class Wanted:
    """The reader's own choices, as `Client.records` describes them."""

    key: list[str] | None
    family: str | None
    columns: list[str] | None
    types: Mapping[str, pa.DataType]
    visibility_column: str | None

    def key_in(self, layout: Layout) -> list[str]:
        return self.key or layout.key or [ROW]

    def full_name(self, name: str) -> str:
        return full_name(self.family or "", name)

    def short_name(self, name: str) -> str:
        return name.removeprefix(self.full_name(""))

    def cells_in(self, layout: Layout) -> list[str] | None:
        """The full names of the chosen columns that are cells."""
        others = (*self.key_in(layout), self.visibility_column)
        return None if self.columns is None else [self.full_name(name) for name in self.columns if name not in others]

    def needs_sample(self, layout: Layout) -> bool:
        cells = self.cells_in(layout)
        return cells is None or not (
            all(name in self.types or layout.type_of(name) for name in self.key_in(layout))
            and all(self.short_name(name) in self.types or layout.type_of(name) for name in cells)
        )


def column_names(columns: Iterable[str]) -> list[str]:
    names = list(listed(columns, "columns"))
    if not all(isinstance(name, str) for name in names):
        raise invalid(f"The columns of records are named by text, not {names!r}")
    return list(dict.fromkeys(names))


def column_types(types: Mapping[str, pa.DataType] | pa.Schema) -> dict[str, pa.DataType]:
    given = dict(zip(types.names, types.types, strict=True)) if isinstance(types, pa.Schema) else types
    if not isinstance(given, Mapping) or not all(isinstance(type_, pa.DataType) for type_ in given.values()):
        raise invalid(f"Give types as Arrow's, such as {{'zip': pa.string()}}, not {types!r}")
    return {name: column_type(name, type_) for name, type_ in given.items()}


class Shape:
    """A type comes from the reader, or else from the table's layout, or else from the records that it is shown."""

    def __init__(self, wanted: Wanted, layout: Layout, seen: list[TextRecords]) -> None:
        self._wanted = wanted
        self._inferred: set[str] = set()
        key = wanted.key_in(layout)
        stored = {name: layout.type_of(name, has_values=bool(seen)) for name in key if key == layout.key}
        plain = text_or_bytes([page.rows for page in seen])
        self.key = pa.schema({name: wanted.types.get(name) or stored.get(name) or plain for name in key})
        self.cells = {wanted.short_name(name): name for name in _cell_names(wanted, layout, seen)}
        """The full name of each column that is a cell."""
        self.index = [name if name in layout.key else wanted.short_name(name) for name in layout.index]

        for name in (*key, wanted.visibility_column):
            if name in self.cells:
                raise invalid(f"The table has cells named {name!r}: give row or visibility_column another name")
        types = dict(zip(key, self.key.types, strict=True))
        types |= {name: self._type_of(name, layout, seen) for name in self.cells}
        if wanted.visibility_column is not None:
            types.setdefault(wanted.visibility_column, pa.string())
        self.schema = pa.schema({name: types[name] for name in self._in_order(list(types), layout)})

    def _type_of(self, name: str, layout: Layout, seen: list[TextRecords]) -> pa.DataType:
        cell = self.cells[name]
        pages = [page.cells[cell] for page in seen if cell in page.cells]
        if known := self._wanted.types.get(name) or layout.type_of(cell, has_values=bool(pages)):
            return known
        self._inferred.add(name)
        if seen and not pages and layout.position_of(cell) is None:
            warnings.warn(f"No record that was read has the column {name!r}", stacklevel=2)
        return inferred_type(pages)

    def _in_order(self, names: list[str], layout: Layout) -> list[str]:
        if (chosen := self._wanted.columns) is not None:
            unnamed = [name for name in names if name not in chosen]
            key = [name for name in unnamed if name in self.key.names]
            return [*key, *chosen, *(name for name in unnamed if name not in key)]

        def place(name: str) -> int:
            position = layout.position_of(self.cells.get(name, name))
            return position if position is not None else -1 if name in self.key.names else len(layout.columns)

        return sorted(names, key=place)

    def typed(self, page: TextRecords, names: list[str]) -> pa.RecordBatch:
        parts = dict(zip(self.key.names, split(page.rows, self.key), strict=True))
        columns = []
        for name in names:
            type_ = self.schema.field(name).type
            parse: Callable[..., Values] = from_inferred_text if name in self._inferred else from_text
            if name in parts:
                text, parse = parts[name], _from_key_text
            else:
                text = page.column(self.cells[name]) if name in self.cells else page.labels()
            try:
                columns.append(parse(text, type_))
            except ValueError:
                at = _first_failure(text, partial(parse, type_=type_))
                found = f"{name!r} is {shown(text[at].as_py())} in the row {shown(page.rows[at].as_py())}"
                cure = f"Give it a type that fits, as in types={{{name!r}: pa.string()}}"
                raise invalid(f"{found}, which is not {type_}. {cure}{f'. {ANOTHER_KEY}' * (name in parts)}") from None
        return pa.record_batch(columns, names=names)


def _cell_names(wanted: Wanted, layout: Layout, seen: list[TextRecords]) -> list[str]:
    if (chosen := wanted.cells_in(layout)) is not None:
        return chosen
    stored = (
        name
        for name, each in layout.columns.items()
        if each.family is not None and wanted.family in (None, each.family)
    )
    typed = (name for name in wanted.types if name not in (*wanted.key_in(layout), wanted.visibility_column))
    return sorted({*stored, *map(wanted.full_name, typed), *(name for page in seen for name in page.cells)})


def _from_key_text(text: Values, type_: pa.DataType) -> Values:
    """A query for the key 7 reads only the row `7`, so no other query may find that key in the row `007`."""
    values = from_text(text, type_)
    if is_looked_up(value_type(type_)) and (values.null_count or pc.any(pc.not_equal(to_text(values), text)).as_py()):
        raise ValueError(type_)
    return values


def _first_failure(text: Values, parse: Callable[[Values], object]) -> int:
    start, end = 0, len(text)
    while end - start > 1:
        middle = (start + end) // 2
        try:
            parse(text[start:middle])
            start = middle
        except ValueError:
            end = middle
    return start

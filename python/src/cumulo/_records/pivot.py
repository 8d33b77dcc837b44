"""Entries, row by row, as records whose fields are still text."""

import operator
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from cumulo._records.layout import full_name
from cumulo._records.row_key import joined
from cumulo._records.text import Values
from cumulo._scan import ENTRY_SCHEMA


@dataclass(frozen=True)
class TextRecords:
    rows: Values
    cells: dict[str, Values]
    """By full name, a value or a null for each row."""
    entries: pa.Table

    def column(self, name: str) -> Values:
        return self.cells[name] if name in self.cells else pa.nulls(len(self.rows), pa.binary())

    def first(self, count: int) -> "TextRecords":
        rows = self.rows[:count]
        return _pivoted(rows, self.entries.filter(pc.is_in(self.entries["row"], rows)))

    def labels(self) -> Values:
        """For each row, a label that only those satisfy who may see all of its cells."""
        found: dict[bytes, list[bytes]] = {row: [] for row in self.rows.to_pylist()}
        pairs: Any = self.entries.group_by(["row", "visibility"], use_threads=False).aggregate([]).to_pydict()
        for row, label in zip(pairs["row"], pairs["visibility"], strict=True):
            if label:
                found[row].append(label)
        both = (
            each[0] if len(each) == 1 else b"&".join(b"(%b)" % one for one in sorted(each)) for each in found.values()
        )
        return pa.array(both, pa.binary())


def text_records(
    cells: Iterator[pa.RecordBatch], more_rows: Iterator[pa.RecordBatch], *, reverse: bool
) -> Iterator[TextRecords]:
    """A record for each row of either scan. Only the first scan fills them."""
    for entries, others in _whole_rows([cells, more_rows], reverse=reverse):
        rows: Values = pa.chunked_array([*entries["row"].chunks, *others["row"].chunks], pa.binary()).unique()
        if len(rows):
            order = "descending" if reverse else "ascending"
            yield _pivoted(rows.sort(order) if others.num_rows else rows, entries)


def _whole_rows(scans: list[Iterator[pa.RecordBatch]], *, reverse: bool) -> Iterator[list[pa.Table]]:
    """Reads the scans in step, and gives what each has for the same run of rows.

    A page may end inside a row. So it reads on in the scan that is furthest behind, and lets go of the rows before that
    scan's last. It holds about a page of each.
    """
    held = [ENTRY_SCHEMA.empty_table() for _ in scans]
    earliest, is_before = (max, operator.gt) if reverse else (min, operator.lt)
    unread = list(range(len(scans)))
    reached: dict[int, bytes] = {}
    while unread or reached:
        behind = unread.pop(0) if unread else earliest(reached, key=reached.__getitem__)
        if (page := next(scans[behind], None)) is None:
            reached.pop(behind, None)
        else:
            held[behind] = pa.concat_tables([held[behind], pa.table(page)])
            reached[behind] = page["row"][-1].as_py()
        if reached and not unread:
            bound = earliest(reached.values())
            counts = [
                bisect_left(each["row"], True, key=lambda row: not is_before(row.as_py(), bound)) for each in held
            ]
            yield [each.slice(0, count) for each, count in zip(held, counts, strict=True)]
            held = [each.slice(count) for each, count in zip(held, counts, strict=True)]
    yield held


def _pivoted(rows: Values, entries: pa.Table) -> TextRecords:
    """Where a row has a column more than once, under several labels or in several versions, the newest counts."""
    family: Values = entries["family"].combine_chunks()
    qualifier = entries["qualifier"].combine_chunks()
    names: Values = pc.if_else(pc.equal(family, pa.scalar(b"")), qualifier, joined([family, qualifier]))
    names = names.dictionary_encode()
    by_column = pa.table(
        {
            "name": names.indices,
            "timestamp": entries["timestamp"],
            "record": pc.index_in(entries["row"], rows),
            "value": entries["value"],
        }
    ).sort_by([("name", "ascending"), ("timestamp", "descending")])
    records = pa.array(range(len(rows)), pa.int32())
    cells: dict[str, Values] = {}
    start = 0
    # Names are numbered as they first appear, and counted in the same order.
    for name, count in zip(names.dictionary, names.indices.value_counts().field("counts").to_pylist(), strict=True):
        column: Any = by_column.slice(start, count)
        first = pc.index_in(records, column["record"].combine_chunks())
        cells[name.as_py().decode(errors="backslashreplace")] = column["value"].combine_chunks().take(first)
        start += count
    return TextRecords(rows, cells, entries)


def columns_named(name: str) -> list[tuple[bytes, bytes]]:
    """Every family and qualifier that have this full name."""
    parts = name.split(":")
    splits = [(":".join(parts[:at]), ":".join(parts[at:])) for at in range(len(parts))]
    return [
        (family.encode(), qualifier.encode()) for family, qualifier in splits if full_name(family, qualifier) == name
    ]

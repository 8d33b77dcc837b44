"""The key columns of a record, whose texts are joined by colons to make its row."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from cumulo._bytes import listed
from cumulo._errors import invalid
from cumulo._pushdown.condition import Condition, as_bytes
from cumulo._range import Range, members
from cumulo._records.text import Values, to_text, value_type

ROW = "row"
"""The name of the key column, unless it has another."""
ANOTHER_KEY = 'To read the rows as they are, give row="row"'

_TIME = r"[^:]*:[^:]*:[^:+]*(?:\+00:00)?"
_MOST_PREFIXES = 10_000
_LONGEST_BOUND_BYTES = 256


def key_names(row: str | Iterable[str]) -> list[str]:
    names = [row] if isinstance(row, str) else list(listed(row, "key columns"))
    if not names or len(set(names)) < len(names) or not all(isinstance(name, str) for name in names):
        raise invalid(f"row takes the name of a column, or a list of different names, not {row!r}")
    return names


def joined(parts: list[Values]) -> Values:
    join: Any = pc.binary_join_element_wise
    return join(*parts, pa.scalar(b":"))


def split(rows: Values, key: pa.Schema) -> list[Values]:
    """The text of each key column. Only the last may hold colons, but for times, which have two and one in a zone."""
    if len(key) == 1:
        return [rows]
    timed = [types.is_timestamp(type_) or types.is_time(type_) for type_ in map(value_type, key.types)]
    patterns = [*(_TIME if each else "[^:]*" for each in timed[:-1]), ".*"]
    parts: Values = pc.extract_regex(rows, f"(?s)^{':'.join(f'(?P<p{i}>{each})' for i, each in enumerate(patterns))}$")
    if parts.null_count:
        row = rows.filter(parts.is_null())[0].as_py()
        raise invalid(f"The row {shown(row)} is not made of {':'.join(key.names)}. {ANOTHER_KEY}")
    return list(parts.flatten())


def shown(text: bytes) -> str:
    return repr(text[:60].decode(errors="backslashreplace") + ("…" if len(text) > 60 else ""))


def is_looked_up(type_: pa.DataType) -> bool:
    """Whether a key of this type, though not text, is sought by its text. Each value may then have only one text."""
    return types.is_integer(type_) or types.is_date32(type_)


def ranges_of(condition: Condition, key: pa.Schema) -> list[Range]:
    """The rows whose keys the condition can pass. A column counts if those before it are held to a few values."""
    prefixes = [b""]
    *leading, last = (_texts_of(condition, field.name, value_type(field.type)) for field in key)
    for texts in leading:
        few = members(texts)
        if few is None or len(prefixes) * len(few) > _MOST_PREFIXES:
            return _after(prefixes, [each for range_ in texts for each in _with_more_parts(range_)])
        prefixes = [prefix + text + b":" for prefix in prefixes for text in few]
    return _after(prefixes, last)


def _texts_of(condition: Condition, name: str, type_: pa.DataType) -> list[Range]:
    if types.is_string(type_) or types.is_binary(type_):
        return condition.values(name)
    if not is_looked_up(type_):
        return [Range()]
    # As text, 10 sorts before 9. Dates keep their order.
    return condition.values(name, partial(_encoded, type_), ordered=types.is_date32(type_))


def _encoded(type_: pa.DataType, constants: Values) -> list[bytes] | None:
    if types.is_integer(type_):
        return as_bytes(to_text(constants)) if types.is_integer(constants.type) else None
    days = as_bytes(to_text(constants)) if constants.type == type_ else None
    return days if days and all(len(day) == len("2000-01-01") and day[:4].isdigit() for day in days) else None


def _with_more_parts(texts: Range) -> list[Range]:
    """The rows that start with one of the texts and a colon. `a:` sorts after `a-`, although `a` sorts before it."""
    if (few := members([texts])) is not None:
        return [Range.prefix(text + b":") for text in few]
    if texts.stop is None or len(texts.stop) > _LONGEST_BOUND_BYTES:
        return [Range(texts.first)]
    shorter = (texts.stop[:length] for length in range(len(texts.stop)))
    return [texts, *(Range.prefix(text + b":") for text in shorter if text >= texts.first)]


def _after(prefixes: list[bytes], ranges: list[Range]) -> list[Range]:
    if len(prefixes) > 1 and len(prefixes) * len(ranges) > _MOST_PREFIXES:
        return list(map(Range.prefix, prefixes))
    return [
        Range(
            prefix + each.first,
            Range.prefix(prefix).stop if each.stop is None else prefix + each.stop,
            end_inclusive=False,
        )
        for prefix in prefixes
        for each in ranges
    ]

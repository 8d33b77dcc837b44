"""Typed values as the text that a cell holds, and back. The text is what `cumulo load` makes of Parquet."""

import json
from decimal import Decimal
from typing import Any, cast

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from cumulo._errors import invalid

Values = Any
"""An Arrow array of a type that is known only at run time, which the stubs of pyarrow's functions cannot express."""

_FRACTION_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_ALIKE: dict[pa.DataType, pa.DataType] = {
    **dict.fromkeys((pa.large_string(), pa.string_view()), pa.string()),
    **dict.fromkeys((pa.large_binary(), pa.binary_view()), pa.binary()),
    pa.date64(): pa.date32(),
    pa.float16(): pa.float32(),
}
_quoted = json.JSONEncoder(ensure_ascii=False).encode
_JSON_LEAVES = (types.is_null, types.is_boolean, types.is_integer, types.is_float32, types.is_float64, types.is_string)


def column_type(name: str, given: pa.DataType) -> pa.DataType:
    """The one type that stands for all layouts of the same values. Raises if they have no text."""
    if isinstance(given, pa.DictionaryType):
        return categorical(column_type(name, given.value_type))
    if types.is_fixed_size_binary(given):
        return pa.binary()
    plain = _ALIKE.get(given, given)
    timed = types.is_date(plain) or types.is_time(plain) or types.is_timestamp(plain) or types.is_duration(plain)
    if not (timed or types.is_decimal(plain) or types.is_binary(plain) or _is_json(plain)):
        raise invalid(f"The column {name!r} holds {given}, which a record cannot: cast it first")
    return plain


def categorical(values: pa.DataType) -> pa.DataType:
    return pa.dictionary(pa.int32(), cast("pa.lib.StringType", values))


def value_type(type_: pa.DataType) -> pa.DataType:
    values: pa.DataType = type_.value_type if isinstance(type_, pa.DictionaryType) else type_
    return values


def _is_json(type_: Any) -> bool:
    if types.is_struct(type_) or types.is_list(type_) or types.is_large_list(type_) or types.is_fixed_size_list(type_):
        return all(_is_json(type_.field(i).type) for i in range(type_.num_fields))
    return any(is_leaf(_ALIKE.get(type_, type_)) for is_leaf in _JSON_LEAVES)


def to_text(values: Values) -> Values:
    """As binary. Requires: `column_type` takes their type."""
    if isinstance(values, pa.DictionaryArray):
        return to_text(values.dictionary).take(values.indices)
    return _written(values.cast(_ALIKE.get(values.type, values.type), safe=False)).cast(pa.binary())


def _written(values: Values) -> Values:
    type_ = values.type
    if types.is_binary(type_) or types.is_fixed_size_binary(type_):
        return values
    if types.is_nested(type_):
        return _json(values)
    if types.is_floating(type_):
        return _float_text(values)
    if types.is_timestamp(type_):
        in_utc = _without_trailing_zeros(values.cast(pa.timestamp(type_.unit)).cast(pa.string()))
        # A `Z` would sort a whole second after its fractions.
        return _concatenated(in_utc, "+00:00") if type_.tz else in_utc
    if types.is_duration(type_):
        seconds = values.cast(pa.int64()).cast(pa.decimal128(38)).view(pa.decimal128(38, _FRACTION_DIGITS[type_.unit]))
        return _without_trailing_zeros(_written(seconds))
    text = values.cast(pa.string())
    if types.is_decimal(type_) and pc.any(pc.match_substring(text, "E")).as_py():
        return pa.array([each and f"{Decimal(each):f}" for each in text.to_pylist()], pa.string())
    return _without_trailing_zeros(text) if types.is_time(type_) else text


def _float_text(values: Values) -> Values:
    """As JavaScript spells them. Arrow has the same digits, but turns to an exponent at 1e10 and not at 1e21."""
    text = pc.replace_substring(pc.replace_substring(values.cast(pa.string()), "inf", "Infinity"), "nan", "NaN")
    early: Values = pc.match_substring_regex(text, r"e\+(1\d|20)$")
    in_full = pa.array([f"{Decimal(each):f}" for each in text.filter(early).to_pylist()], pa.string())
    return pc.replace_with_mask(text, early.fill_null(False), in_full)


def _json(values: Values) -> Values:
    """Compact, with numbers spelt as they are in a cell of their own. A null stays null."""
    type_ = values.type
    if types.is_struct(type_):
        parts: list[Values] = []
        for field, member in zip(type_, values.flatten(), strict=True):
            parts += [f"{',' if parts else ''}{_quoted(field.name)}:", _json(member).fill_null("null")]
        return pc.if_else(values.is_valid(), _concatenated("{", *parts, "}"), pa.scalar(None, pa.string()))
    if types.is_nested(type_):
        lengths: Values = pc.list_value_length(values).fill_null(0).cast(pa.int32())
        offsets: Values = pa.concat_arrays([pa.array([0], pa.int32()), pc.cumulative_sum(lengths)])
        lists: Values = pa.ListArray.from_arrays(
            offsets, _json(values.flatten()).fill_null("null"), mask=values.is_null()
        )
        return _concatenated("[", pc.binary_join(lists, ","), "]")
    if _ALIKE.get(type_, type_) == pa.string():
        return pa.array([None if each is None else _quoted(each) for each in values.to_pylist()], pa.string())
    # JSON has no number for these.
    return pc.replace_substring_regex(to_text(values).cast(pa.string()), "^(NaN|-?Infinity)$", r'"\1"')


def _concatenated(*parts: Values) -> Values:
    join: Any = pc.binary_join_element_wise
    return join(*parts, "")


def _without_trailing_zeros(text: Values) -> Values:
    """So that an instant has one text, and as part of a key one row, whatever the unit of its column."""
    return pc.replace_substring_regex(text, r"(\.\d*[1-9])0*$|\.0*$", r"\1")


def from_text(text: Values, type_: Any) -> Values:
    """Raises a `ValueError` if one of them is not of the type. Empty text is null, except as text or bytes."""
    if types.is_dictionary(type_):
        return from_text(text, type_.value_type).dictionary_encode()
    if types.is_binary(type_) or types.is_string(type_):
        return text.cast(type_)
    nothing: Any = pa.scalar(None, pa.string())
    filled = pc.if_else(pc.equal(text, pa.scalar(b"")), nothing, text.cast(pa.string()))
    try:
        return _parsed(filled, type_)
    except (pa.ArrowException, OverflowError, TypeError) as error:
        raise ValueError(error) from error


def _parsed(text: Values, type_: Any) -> Values:
    if types.is_nested(type_):
        decode = json.JSONDecoder(parse_int=lambda digits: -0.0 if digits == "-0" else int(digits)).decode
        return pa.array([each and _with_floats(decode(each), type_) for each in text.to_pylist()], type_)
    if types.is_time(type_):
        on_a_day: Values = _concatenated("1970-01-01T", pc.replace_substring_regex(text, r"\+00:00$", ""))
        return on_a_day.cast(pa.timestamp(type_.unit)).cast(type_)
    if types.is_duration(type_):
        seconds = text.cast(pa.decimal128(38, _FRACTION_DIGITS[type_.unit]))
        return seconds.view(pa.decimal128(38)).cast(pa.int64()).cast(type_)
    return text.cast(type_)


def _with_floats(value: object, type_: Any) -> object:
    """In JSON a float may look like a large integer, or be text such as "NaN". Arrow takes neither for a float."""
    if isinstance(value, list) and hasattr(type_, "value_type"):
        return [_with_floats(each, type_.value_type) for each in value]
    if isinstance(value, dict) and types.is_struct(type_):
        return {field.name: _with_floats(value.get(field.name), field.type) for field in type_}
    return float(value) if isinstance(value, int | str) and types.is_floating(type_) else value

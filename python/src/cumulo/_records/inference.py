"""The types of columns that hold only text, as those of a loaded CSV do. In doubt, text stays text."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from cumulo._records.text import Values, from_text

_WHOLE = r"(0|[1-9]\d*)"
_DAY = r"\d{4}-\d\d-\d\d"
_INSTANT = _DAY + r"[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?"
_ZONE = r"(Z|[+-]\d\d(:?\d\d)?)"
# Arrow's parsers take more than these, such as 007 and 0x1F, which are codes and not numbers.
_PATTERNS: dict[pa.DataType, str] = {
    pa.int64(): f"-?{_WHOLE}",
    pa.float64(): rf"-?(({_WHOLE}(\.\d+)?|\.\d+)([eE][+-]?\d{{1,3}})?|inf|Infinity)|nan|NaN",
    pa.bool_(): "(?i:true|false)",
    pa.date32(): _DAY,
    pa.timestamp("us"): _INSTANT,
    pa.timestamp("ns"): _INSTANT,
    pa.timestamp("us", "UTC"): _INSTANT + _ZONE,
    pa.timestamp("ns", "UTC"): _INSTANT + _ZONE,
}
# A whole number of over 15 digits, over 17 digits that count, or an exponent at the end of a double's range.
_TOO_MUCH_FOR_A_DOUBLE = r"^-?\d{16,}$|^[-0.]*[1-9](\.?\d){17}|[eE][+-]?(30[89]|3[1-9]\d|[4-9]\d\d)"


def from_inferred_text(text: Values, type_: pa.DataType) -> Values:
    """As `from_text`, but it also raises for text from which the type would not have been inferred."""
    if type_ in _PATTERNS:
        fits = pc.all(pc.match_substring_regex(text, f"^({_PATTERNS[type_]})?$"), min_count=0).as_py()
        if not fits or (
            type_ == pa.float64() and pc.any(pc.match_substring_regex(text, _TOO_MUCH_FOR_A_DOUBLE)).as_py()
        ):
            raise ValueError(type_)
    return from_text(text, type_)


def inferred_type(pages: list[Values]) -> pa.DataType:
    """The first type that every value has."""
    filled = any(pc.any(pc.not_equal(page, pa.scalar(b""))).as_py() for page in pages)
    return next((type_ for type_ in _PATTERNS if filled and _all_are(pages, type_)), None) or text_or_bytes(pages)


def text_or_bytes(pages: list[Values]) -> pa.DataType:
    return pa.string() if _all_are(pages, pa.string()) else pa.binary()


def _all_are(pages: list[Values], type_: Any) -> bool:
    try:
        for page in pages:
            from_inferred_text(page, type_)
    except ValueError:
        return False
    return True

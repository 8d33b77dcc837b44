import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from cumulo._bytes import listed
from cumulo._errors import invalid
from cumulo._lexicoders.lexicoder import Lexicoder, undecodable
from cumulo._range import Range

T = TypeVar("T")

_ESCAPED = re.compile(rb"\x01[\x01\x02]")
_INVERTED = bytes(range(255, -1, -1))


def _terminated(parts: Iterable[bytes]) -> bytes:
    """Frees the byte 00 to end an element, and keeps the order: 00 becomes 01 01, and 01 becomes 01 02."""
    return b"".join(part.replace(b"\x01", b"\x01\x02").replace(b"\x00", b"\x01\x01") + b"\x00" for part in parts)


def _split(encoded: bytes, what: str) -> list[bytes]:
    """Splits at each 00, and undoes the escapes."""
    if b"\x01" in _ESCAPED.sub(b"", encoded):
        raise undecodable(what)
    return [_ESCAPED.sub(lambda pair: bytes([pair[0][1] - 1]), part) for part in bytes(encoded).split(b"\x00")]


def _checked(lexicoder: Lexicoder[T]) -> Lexicoder[T]:
    if not isinstance(lexicoder, Lexicoder):
        raise invalid(f"Expected a lexicoder, such as lexicoders.string, not {lexicoder!r}")
    return lexicoder


class TupleLexicoder(Lexicoder[tuple[Any, ...]]):
    """Sorts element by element, each with its own lexicoder."""

    def __init__(self, *elements: Lexicoder[Any]) -> None:
        if not elements:
            raise invalid("A tuple takes a lexicoder for each element, as in tuple(lexicoders.string, lexicoders.long)")
        self._elements = list(map(_checked, elements))

    def encode(self, value: Sequence[object]) -> bytes:
        return self._joined(value, fewest=len(self._elements))

    def decode(self, encoded: bytes) -> tuple[Any, ...]:
        parts = _split(encoded, "tuple")
        if len(parts) != len(self._elements):
            raise undecodable("tuple")
        return tuple(element.decode(part) for element, part in zip(self._elements, parts, strict=True))

    def prefix_range(self, leading: Sequence[object]) -> Range:
        """The rows whose tuples start with exactly these elements: `["ann"]` does not match `("anna", …)`."""
        start = self._joined(leading, fewest=0)
        # After the last given element comes the end of the row, or 00. A longer element goes on with 01 or more.
        return Range(start, start + b"\x01", end_inclusive=False) if len(leading) > 0 else Range()

    def _joined(self, given: Sequence[object], fewest: int) -> bytes:
        values, most = list(listed(given, "elements")), len(self._elements)
        if not fewest <= len(values) <= most:
            raise invalid(f"This tuple takes {'up to ' if fewest < most else ''}{most} elements, not {len(values)}")
        return _terminated(element.encode(value) for element, value in zip(self._elements, values, strict=False))[:-1]


class SequenceLexicoder(Lexicoder[list[T]]):
    def __init__(self, element: Lexicoder[T]) -> None:
        self._element = _checked(element)

    def encode(self, value: list[T]) -> bytes:
        return _terminated(map(self._element.encode, listed(value, "elements")))

    def decode(self, encoded: bytes) -> list[T]:
        *parts, rest = _split(encoded, "sequence")
        if rest:
            raise undecodable("sequence")
        return list(map(self._element.decode, parts))


class ListLexicoder(SequenceLexicoder[T]):
    """A sequence without its last 00."""

    def encode(self, value: list[T]) -> bytes:
        if not (terminated := super().encode(value)):
            raise invalid("A lexicoded list cannot be empty: use a sequence")
        return terminated[:-1]

    def decode(self, encoded: bytes) -> list[T]:
        return list(map(self._element.decode, _split(encoded, "list")))


class ReverseLexicoder(Lexicoder[T]):
    def __init__(self, inner: Lexicoder[T]) -> None:
        self._inner = _checked(inner)

    def encode(self, value: T) -> bytes:
        return _terminated([self._inner.encode(value)]).translate(_INVERTED)

    def decode(self, encoded: bytes) -> T:
        first, *rest = _split(bytes(encoded).translate(_INVERTED), "reverse")
        if rest != [b""]:
            raise undecodable("reverse")
        return self._inner.decode(first)

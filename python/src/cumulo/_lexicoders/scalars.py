import math
import struct
from datetime import datetime, timedelta, timezone
from numbers import Real
from typing import SupportsIndex
from uuid import UUID

from cumulo._errors import invalid
from cumulo._lexicoders.lexicoder import Lexicoder, undecodable

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_MILLISECOND = timedelta(milliseconds=1)
_UUID_SIGN_BITS = 1 << 127 | 1 << 63


def _shortened(number: int, width: int) -> bytes:
    """Drops the leading 00 bytes, or the leading FF bytes if the top bit is set. A first byte says how many remain."""
    full = number.to_bytes(width, "big")
    low = full[0] < 0x80
    rest = full.lstrip(b"\x00" if low else b"\xff")
    return bytes([len(rest) if low else 2 * width - len(rest)]) + rest


def _restored(encoded: bytes, width: int, what: str) -> int:
    if not encoded or len(encoded) != 1 + width - abs(encoded[0] - width):
        raise undecodable(what)
    return int.from_bytes(bytes(encoded[1:]).rjust(width, b"\xff" if encoded[0] > width else b"\x00"), "big")


def _whole(value: object, what: str) -> int:
    if not isinstance(value, SupportsIndex):
        raise invalid(f"A lexicoded {what} must be an int, not {type(value).__name__}")
    return value.__index__()


class IntegerLexicoder(Lexicoder[int]):
    """Adding half the span to a signed number flips its sign bit."""

    def __init__(self, what: str, width: int, *, signed: bool) -> None:
        self._what = what
        self._width = width
        self._least = -(1 << 8 * width - 1) if signed else 0
        self._most = self._least + (1 << 8 * width) - 1

    def encode(self, value: int) -> bytes:
        number = _whole(value, self._what)
        if not self._least <= number <= self._most:
            raise invalid(f"A lexicoded {self._what} must be from {self._least} to {self._most}, not {number}")
        return _shortened(number - self._least, self._width)

    def decode(self, encoded: bytes) -> int:
        return _restored(encoded, self._width, self._what) + self._least


class FloatLexicoder(Lexicoder[float]):
    """Flips the sign bit of a positive number, and every bit of a negative one."""

    def __init__(self, what: str, layout: str) -> None:
        self._what = what
        self._layout = struct.Struct(layout)
        self._sign = 1 << 8 * self._layout.size - 1
        self._ones = 2 * self._sign - 1

    def encode(self, value: float) -> bytes:
        if not isinstance(value, Real):
            raise invalid(f"A lexicoded {self._what} must be a number, not {type(value).__name__}")
        try:
            # NaN has many bit patterns. Java's sorts last.
            packed = self._layout.pack(math.nan if math.isnan(value) else float(value))
        except OverflowError:
            packed = self._layout.pack(-math.inf if value < 0 else math.inf)
        bits = int.from_bytes(packed, "big")
        return _shortened(bits ^ (self._ones if bits & self._sign else self._sign), self._layout.size)

    def decode(self, encoded: bytes) -> float:
        flipped = _restored(encoded, self._layout.size, self._what)
        bits = flipped ^ (self._sign if flipped & self._sign else self._ones)
        return float(self._layout.unpack(bits.to_bytes(self._layout.size, "big"))[0])


class BigIntegerLexicoder(Lexicoder[int]):
    """The length, which is negative for a negative number, and then the number. Both have their sign bits flipped."""

    def encode(self, value: int) -> bytes:
        number = _whole(value, "big_integer")
        length = (~number if number < 0 else number).bit_length() // 8 + 1
        head = (1 << 31) + (-length if number < 0 else length)
        return head.to_bytes(4, "big") + (number + (1 << 8 * length - 1)).to_bytes(length, "big")

    def decode(self, encoded: bytes) -> int:
        length = len(encoded) - 4
        if length < 1 or abs(int.from_bytes(encoded[:4], "big") - (1 << 31)) != length:
            raise undecodable("big_integer")
        return int.from_bytes(encoded[4:], "big") - (1 << 8 * length - 1)


class UuidLexicoder(Lexicoder[UUID]):
    """In Java's order, which compares two signed halves."""

    def encode(self, value: UUID) -> bytes:
        if not isinstance(value, UUID):
            raise invalid(f"A lexicoded uuid must be a uuid.UUID, not {type(value).__name__}")
        return (value.int ^ _UUID_SIGN_BITS).to_bytes(16, "big")

    def decode(self, encoded: bytes) -> UUID:
        if len(encoded) != 16:
            raise undecodable("uuid")
        return UUID(int=int.from_bytes(encoded, "big") ^ _UUID_SIGN_BITS)


class DateLexicoder(Lexicoder[datetime]):
    """Milliseconds since 1970, rounded down."""

    _milliseconds = IntegerLexicoder("date", 8, signed=True)

    def encode(self, value: datetime) -> bytes:
        # Without a zone, the bytes would depend on the machine that made them.
        if not isinstance(value, datetime) or value.tzinfo is None:
            raise invalid(f"A lexicoded date must be a datetime with a time zone, not {value!r}")
        return self._milliseconds.encode((value - _EPOCH) // _MILLISECOND)

    def decode(self, encoded: bytes) -> datetime:
        try:
            return _EPOCH + self._milliseconds.decode(encoded) * _MILLISECOND
        except OverflowError:
            raise undecodable("date of the years 1 to 9999") from None

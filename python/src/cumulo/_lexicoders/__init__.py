import builtins
from datetime import datetime
from typing import Any, TypeVar
from uuid import UUID

from cumulo._lexicoders.composites import ListLexicoder, ReverseLexicoder, SequenceLexicoder, TupleLexicoder
from cumulo._lexicoders.lexicoder import BytesLexicoder, Lexicoder, StringLexicoder
from cumulo._lexicoders.scalars import (
    BigIntegerLexicoder,
    DateLexicoder,
    FloatLexicoder,
    IntegerLexicoder,
    UuidLexicoder,
)

T = TypeVar("T")


class Lexicoders:
    """The TypeScript client's lexicoders, byte for byte, and so Accumulo's."""

    bytes: Lexicoder[builtins.bytes] = BytesLexicoder()
    text: Lexicoder[builtins.bytes] = bytes
    string: Lexicoder[str] = StringLexicoder()
    ulong: Lexicoder[int] = IntegerLexicoder("ulong", 8, signed=False)
    uinteger: Lexicoder[int] = IntegerLexicoder("uinteger", 4, signed=False)
    long: Lexicoder[int] = IntegerLexicoder("long", 8, signed=True)
    integer: Lexicoder[int] = IntegerLexicoder("integer", 4, signed=True)
    date: Lexicoder[datetime] = DateLexicoder()
    double: Lexicoder[builtins.float] = FloatLexicoder("double", ">d")
    float: Lexicoder[builtins.float] = FloatLexicoder("float", ">f")
    big_integer: Lexicoder[int] = BigIntegerLexicoder()
    uuid: Lexicoder[UUID] = UuidLexicoder()

    def pair(self, first: Lexicoder[Any], second: Lexicoder[Any]) -> TupleLexicoder:
        return TupleLexicoder(first, second)

    def tuple(self, *elements: Lexicoder[Any]) -> TupleLexicoder:
        return TupleLexicoder(*elements)

    def list(self, element: Lexicoder[T]) -> Lexicoder[builtins.list[T]]:
        """Sorts element by element. It cannot be empty: `sequence` can."""
        return ListLexicoder(element)

    def sequence(self, element: Lexicoder[T]) -> Lexicoder[builtins.list[T]]:
        return SequenceLexicoder(element)

    def reverse(self, inner: Lexicoder[T]) -> Lexicoder[T]:
        """The opposite order, such as newest first."""
        return ReverseLexicoder(inner)


lexicoders = Lexicoders()

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from cumulo._bytes import to_bytes
from cumulo._errors import CumuloError, invalid

T = TypeVar("T")


class Lexicoder(ABC, Generic[T]):
    """An encoding whose bytes sort as its values do, so that it can be a row or a column."""

    @abstractmethod
    def encode(self, value: T) -> bytes:
        """Raises if the value has no place in this encoding."""

    @abstractmethod
    def decode(self, encoded: bytes) -> T:
        """Raises if the bytes are not in this encoding."""


def undecodable(what: str) -> CumuloError:
    return invalid(f"These bytes are not a lexicoded {what}")


class BytesLexicoder(Lexicoder[bytes]):
    def encode(self, value: bytes) -> bytes:
        return to_bytes(value, "lexicoded value")

    def decode(self, encoded: bytes) -> bytes:
        return bytes(encoded)


class StringLexicoder(Lexicoder[str]):
    def encode(self, value: str) -> bytes:
        return to_bytes(value, "lexicoded string")

    def decode(self, encoded: bytes) -> str:
        return str(encoded, "utf-8", "replace")

import base64
from collections.abc import Iterable
from typing import TypeVar

from cumulo._errors import invalid

BytesLike = bytes | bytearray | memoryview | str
"""Bytes, or text that stands for its UTF-8."""

T = TypeVar("T")


def to_bytes(value: object, what: str) -> bytes:
    if isinstance(value, str):
        return value.encode()
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    raise invalid(f"The {what} must be text or bytes, not {type(value).__name__}")


def to_json(value: object) -> dict[str, str]:
    if not isinstance(value, bytes | bytearray | memoryview):
        raise invalid(f"A {type(value).__name__} cannot be sent as JSON")
    return {"base64": base64.b64encode(value).decode()}


def from_json(value: object, what: str) -> bytes:
    if isinstance(value, dict) and value.keys() == {"base64"}:
        return base64.b64decode(value["base64"], validate=True)
    return to_bytes(value, what)


def listed(values: Iterable[T], what: str) -> Iterable[T]:
    """Text is iterable too, and would be taken letter by letter."""
    if isinstance(values, BytesLike) or not isinstance(values, Iterable):
        raise invalid(f"Give the {what} as a list")
    return values

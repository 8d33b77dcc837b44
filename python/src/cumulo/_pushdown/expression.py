"""Opens a pyarrow expression, which has no accessors.

Arrow pickles one as an IPC file. The file's columns are the constants, and its metadata lists the terms from left to
right, as in: call greater, field_ref row, literal 0, end greater. That is not a promised format, so whatever is not
understood gives `None`, and the caller then reads everything.
"""

import ctypes
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc


class Column(NamedTuple):
    name: str


class Constant(NamedTuple):
    value: "pa.Array[Any]"
    """An array of one."""


class Call(NamedTuple):
    function: str
    arity: int
    options: "pa.StructScalar | None"


Term = Column | Constant | Call


def terms_of(expression: pc.Expression) -> list[Term] | None:
    """In postfix order, so that a condition of any depth can be judged with a stack."""
    try:
        pickled: Any = expression.__reduce__()
        constants = pa.ipc.open_file(pickled[1][0]).get_batch(0)
        return list(_postfix(constants))
    except (pa.ArrowException, LookupError, TypeError, ValueError):
        return None


def _postfix(constants: pa.RecordBatch) -> Iterator[Term]:
    arities = [0]
    options: Any = None
    for kind, text in _metadata_of(constants.schema):
        if kind in ("call", "field_ref", "literal"):
            arities[-1] += 1
        match kind:
            case "call":
                arities.append(0)
            case "field_ref":
                yield Column(text)
            case "literal":
                yield Constant(constants.column(int(text)))
            case "options":
                options = constants.column(int(text))[0]
            case "end":
                yield Call(text, arities.pop(), options)
                options = None
            case _:
                raise ValueError(kind)
    if arities != [1]:
        raise ValueError(arities)


def _metadata_of(schema: pa.Schema) -> Iterator[tuple[str, str]]:
    """`schema.metadata` is a dict, and so loses keys that repeat. Arrow's C data interface keeps them.

    There, a schema's third pointer leads to an int32 count, and then to keys and values, each after its int32 length.
    """
    exporter: Any = schema
    capsule = exporter.__arrow_c_schema__()
    open_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    exported = open_capsule(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"arrow_schema")
    address = (ctypes.c_void_p * 3).from_address(exported)[2]
    if not address:
        return

    def take(size: int) -> bytes:
        nonlocal address
        address += size
        return ctypes.string_at(address - size, size)

    def number() -> int:
        return int(struct.unpack("=i", take(4))[0])

    for _ in range(number()):
        yield take(number()).decode(), take(number()).decode()

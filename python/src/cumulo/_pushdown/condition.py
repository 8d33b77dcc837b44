"""What a filter says about the values that it can pass.

Each part of a filter gets two sets of one column's values: those for which it may be true, and those for which it may
be false. NOT swaps them, and a part that is not understood, or is about another column, may be either for every value.
So the answer can be too wide but never too narrow, and the filter itself is applied to what is read.
"""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from cumulo._pushdown.expression import Call, Column, Constant, terms_of
from cumulo._range import Range, complement, intersection, merged

Encode = Callable[["pa.Array[Any]"], list[bytes] | None]
"""The bytes that a column holds for these constants, or `None` if they are of another kind than its values."""

_ALL = [Range()]
_RANGES: dict[str, Callable[[bytes], list[Range]]] = {
    "equal": lambda value: [Range.exact(value)],
    "not_equal": lambda value: complement([Range.exact(value)]),
    "less": lambda value: [Range(end=value, end_inclusive=False)],
    "less_equal": lambda value: [Range(end=value)],
    "greater": lambda value: [Range(value, start_inclusive=False)],
    "greater_equal": lambda value: [Range(value)],
    "starts_with": lambda value: [Range.prefix(value)],
}
_MIRRORED = {
    **{"equal": "equal", "less": "greater", "less_equal": "greater_equal"},
    **{"not_equal": "not_equal", "greater": "less", "greater_equal": "less_equal"},
}


class _Outcomes(NamedTuple):
    true: list[Range]
    false: list[Range]


_EITHER = _Outcomes(_ALL, _ALL)
_TRUE = _Outcomes(_ALL, [])
_FALSE = _Outcomes([], _ALL)
_NULL = _Outcomes([], [])


class _Test(NamedTuple):
    """A function of one column, and of constants that are not null."""

    column: str
    function: str
    constants: "pa.Array[Any]"


_Operand = Column | Constant | _Outcomes


def as_bytes(constants: "pa.Array[Any]") -> list[bytes] | None:
    """The `Encode` of a column of text or bytes."""
    if constants.type not in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        return None
    return [each.as_py() for each in constants.cast(pa.large_binary())]


class Condition:
    def __init__(self, expression: pc.Expression | None) -> None:
        self._terms = [] if expression is None else terms_of(expression)

    def columns(self, among: Collection[str]) -> set[str]:
        """Those that it looks at."""
        return set(among) if self._terms is None else {term.name for term in self._terms if isinstance(term, Column)}

    def values(self, column: str, encode: Encode = as_bytes, *, ordered: bool = True) -> list[Range]:
        """The bytes that it can pass in a column without nulls. `ordered` says that they sort as the values do."""

        def judge(test: _Test) -> _Outcomes:
            if test.column != column:
                return _EITHER
            if test.function in ("is_valid", "is_null"):
                return _TRUE if test.function == "is_valid" else _FALSE
            encoded = encode(test.constants)
            function = "equal" if test.function == "is_in" else test.function
            if encoded is None or not (ordered or function in ("equal", "not_equal")):
                return _EITHER
            passed = merged(each for value in encoded for each in _RANGES[function](value))
            return _Outcomes(passed, complement(passed))

        return self._outcomes(judge).true

    def passes_nulls(self, columns: Collection[str]) -> bool:
        """Whether it may pass a record in which all of the columns are null."""

        def judge(test: _Test) -> _Outcomes:
            if test.column not in columns:
                return _EITHER
            return {"is_null": _TRUE, "is_valid": _FALSE, "is_in": _FALSE}.get(test.function, _NULL)

        return bool(self._outcomes(judge).true)

    def _outcomes(self, judge: Callable[[_Test], _Outcomes]) -> _Outcomes:
        stack: list[_Operand] = []
        for term in self._terms or ():
            if isinstance(term, Call):
                operands = [stack.pop() for _ in range(term.arity)][::-1]
                test = _test_of(term, operands)
                stack.append(judge(test) if test else _combined(term.function, list(map(_as_outcomes, operands))))
            else:
                stack.append(term)
        return _as_outcomes(stack[0]) if stack else _EITHER


def _test_of(call: Call, operands: list[_Operand]) -> _Test | None:
    options: Any = call.options
    constants: pa.Array[Any]
    match call.function, operands:
        case "is_valid" | "is_null" as function, [Column(name)]:
            constants = pa.nulls(0)
        case "is_in" as function, [Column(name)]:
            constants = options["value_set"].values
        case "starts_with" as function, [Column(name)] if not options["ignore_case"].as_py():
            constants = pa.array([options["pattern"].as_py()])
        case function, [Column(name), Constant(value)] if function in _MIRRORED:
            constants = value
        case function, [Constant(value), Column(name)] if function in _MIRRORED:
            function, constants = _MIRRORED[function], value
        case _:
            return None
    return None if constants.null_count else _Test(name, function, constants)


def _as_outcomes(operand: _Operand) -> _Outcomes:
    if isinstance(operand, Constant) and operand.value.type == pa.bool_():
        return {True: _TRUE, False: _FALSE, None: _NULL}[operand.value[0].as_py()]
    return operand if isinstance(operand, _Outcomes) else _EITHER


def _combined(function: str, operands: list[_Outcomes]) -> _Outcomes:
    match function, operands:
        case "invert", [only]:
            return _Outcomes(only.false, only.true)
        case "and_kleene" | "and", [left, right]:
            return _Outcomes(intersection(left.true, right.true), merged(left.false + right.false))
        case "or_kleene" | "or", [left, right]:
            return _Outcomes(merged(left.true + right.true), intersection(left.false, right.false))
        # DuckDB writes IN so.
        case "if_else", [test, then, otherwise]:
            return _Outcomes(
                merged(intersection(test.true, then.true) + intersection(test.false, otherwise.true)),
                merged(intersection(test.true, then.false) + intersection(test.false, otherwise.false)),
            )
    return _EITHER

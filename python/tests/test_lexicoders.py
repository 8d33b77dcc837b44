import itertools
import json
import math
from datetime import datetime, timedelta, timezone
from pathlib import Path
from uuid import UUID

import numpy as np
import pytest

from cumulo import CumuloError, Mutation
from cumulo import lexicoders as lex

VECTORS = json.loads((Path(__file__).parents[2] / "test/unit/data/lexicoder-vectors.json").read_text())
PARSERS = {
    **{"bytes": bytes.fromhex, "text": bytes.fromhex, "string": str, "uuid": UUID},
    **{"date": datetime.fromisoformat, "double": float, "float": float},
}
STRINGS = ["", "\0", "\0\0", "\x01", "\x01\x02", "\x02", "a", "a\0", "a\x01", "ab"]


def lexicoder_of(kind):
    if isinstance(kind, list):
        return getattr(lex, kind[0])(*map(lexicoder_of, kind[1:]))
    return getattr(lex, kind.replace("bigInteger", "big_integer"))


def parsed(kind, written):
    match kind:
        case ["reverse", inner]:
            return parsed(inner, written)
        case ["list" | "sequence", element]:
            return [parsed(element, each) for each in written]
        case [_, *elements]:
            return tuple(map(parsed, elements, written))
    return PARSERS.get(kind, int)(written)


@pytest.mark.parametrize(("kind", "written", "encoded"), VECTORS)
def test_the_bytes_are_those_of_typescript(kind, written, encoded):
    assert lexicoder_of(kind).encode(parsed(kind, written)) == bytes.fromhex(encoded)
    # As text, NaN equals itself and -0.0 differs from 0.0.
    assert repr(lexicoder_of(kind).decode(bytes.fromhex(encoded))) == repr(parsed(kind, written))


def around(least, most):
    steps = [step for i in range(80) for step in (2**i - 1, 2**i, -(2**i), -(2**i) - 1)]
    return sorted({origin + step for origin in (0, least, most) for step in steps if least <= origin + step <= most})


@pytest.mark.parametrize(
    ("lexicoder", "ascending"),
    [
        (lex.ulong, around(0, 2**64 - 1)),
        (lex.long, around(-(2**63), 2**63 - 1)),
        (lex.uinteger, around(0, 2**32 - 1)),
        (lex.integer, around(-(2**31), 2**31 - 1)),
        (lex.big_integer, around(-(2**75), 2**75)),
        (lex.double, [-math.inf, -1e300, -1.0, -5e-324, 0.0, 5e-324, 1.5, math.inf]),
        (lex.tuple(lex.string, lex.long, lex.string), list(itertools.product(STRINGS, [-1, 0], STRINGS))),
        (lex.reverse(lex.string), STRINGS[::-1]),
    ],
)
def test_values_keep_their_order_and_come_back_the_same(lexicoder, ascending):
    assert list(map(lexicoder.decode, sorted(map(lexicoder.encode, ascending[::-1])))) == ascending


def test_equal_values_have_equal_bytes():
    noon = datetime(2026, 1, 5, 12, tzinfo=timezone.utc)
    assert lex.date.encode(noon.astimezone(timezone(timedelta(hours=9)))) == lex.date.encode(noon)
    assert lex.long.encode(np.int8(-3)) == lex.long.encode(-3)
    assert lex.double.encode(-math.nan) == lex.double.encode(math.nan)
    assert lex.float.encode(-1e300) == lex.float.encode(-math.inf)


def test_a_prefix_range_leaves_out_texts_that_only_begin_alike(client, new_table):
    table, pair = new_table(), lex.tuple(lex.string, lex.reverse(lex.string))
    values = list(itertools.product(STRINGS, STRINGS[::-1]))
    client.write(table, [Mutation(pair.encode(each)).put("", "", "") for each in values])
    for leading in [(), *((each,) for each in STRINGS), *(("a", each) for each in STRINGS)]:
        found = [pair.decode(entry.row) for entry in client.scan(table, ranges=[pair.prefix_range(leading)])]
        assert found == [each for each in values if each[: len(leading)] == leading]


def test_mistakes_name_their_cause():
    for message, mistake in {
        "from 0 to 4294967295": lambda: lex.uinteger.encode(-1),
        "must be an int, not float": lambda: lex.long.encode(1.0),
        "must be a number": lambda: lex.double.encode("1"),
        "with a time zone": lambda: lex.date.encode(datetime(2026, 1, 5)),
        "cannot be empty": lambda: lex.list(lex.string).encode([]),
        "takes 2 elements, not 1": lambda: lex.pair(lex.string, lex.string).encode(["a"]),
        "elements as a list": lambda: lex.tuple(lex.string, lex.string).prefix_range("ab"),
        "Expected a lexicoder": lambda: lex.tuple(str, int),
        "not a lexicoded long": lambda: lex.long.decode(b"\x02\x01"),
        "not a lexicoded date": lambda: lex.date.decode(b"\x10"),
        "not a lexicoded tuple": lambda: lex.tuple(lex.string).decode(b"a\0b"),
        "not a lexicoded list": lambda: lex.list(lex.string).decode(b"a\x01"),
        "not a lexicoded reverse": lambda: lex.reverse(lex.string).decode(b"\x9e"),
    }.items():
        with pytest.raises(CumuloError, match=message):
            mistake()

import itertools
import random

import pytest

from cumulo import CumuloError, Query, Range
from cumulo._query import cut_at

ROWS = sorted(bytes(row) for length in range(4) for row in itertools.product([0, 97, 255], repeat=length))


def rows_in(ranges):
    return [row for each in ranges for row in ROWS if each.first <= row and (each.stop is None or row < each.stop)]


def test_bounds_and_prefixes():
    for row in ROWS:
        assert rows_in([Range.prefix(row)]) == [each for each in ROWS if each.startswith(row)]
        assert rows_in([Range.exact(row)]) == [row]
        assert rows_in([Range(row, start_inclusive=False)]) == [each for each in ROWS if each > row]
        assert rows_in([Range(end=row, end_inclusive=False)]) == [each for each in ROWS if each < row]
    with pytest.raises(CumuloError, match="after its end"):
        Range("b", "a")


@pytest.mark.parametrize("seed", range(50))
def test_pieces_hold_each_row_once_and_in_order_and_each_lies_in_its_own_tablet(seed):
    rng = random.Random(seed)
    ranges = [
        rng.choice([Range(start, end), Range(start, end, end_inclusive=False), Range.prefix(start), Range.exact(end)])
        for start, end in (sorted(rng.sample(ROWS, 2)) for _ in range(rng.randrange(5)))
    ]
    splits = sorted(rng.sample(ROWS, rng.randrange(6)))
    pieces = [rows_in(piece.ranges) for piece in cut_at(Query("t", ranges), splits)]
    by_tablet = itertools.groupby(sorted(set(rows_in(ranges))), key=lambda row: sum(split < row for split in splits))
    assert [rows for rows in pieces if rows] == [list(rows) for _, rows in by_tablet]

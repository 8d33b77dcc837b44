"""Rows, pages, counts and reverse scans."""

import pickle
import random
import re
from itertools import groupby

import duckdb
import pyarrow as pa
import pytest

from cumulo import CumuloError, IteratorSetting, Mutation, Range

ROWS = [b"%04d" % n for n in range(2600)]


@pytest.fixture(scope="module")
def table(client, new_table):
    """Every row has `n`, every third also `third`, and the last one a labelled cell."""
    name = new_table(["0009", "1200", "2599"])
    mutations = [Mutation(row).put("", "n", str(n)) for n, row in enumerate(ROWS)]
    mutations += [Mutation(row).put("", "third", "x") for row in ROWS[::3]]
    client.write(name, [*mutations, Mutation(ROWS[-1]).put("f", "hidden", "h", visibility="secret")])
    return name


def test_the_parts_of_a_count_or_of_a_parallel_scan_are_one_scan_to_an_operator(client, table, traffic):
    client.count(table)
    client.scan(table, concurrency=2).to_arrow()
    assert len(traffic.batch_ids) >= 8
    assert len(set(traffic.batch_ids)) == 2
    assert all(traffic.batch_ids)


def by_row(entries):
    return [(row, list(group)) for row, group in groupby(entries, key=lambda entry: entry.row)]


def all_pages(client, table, **options):
    pages = [client.page(table, cursor="", **options)]
    while pages[-1].cursor is not None:
        pages.append(client.page(table, cursor=pages[-1].cursor, **options))
    return pages


def test_get_gives_one_row_with_what_the_reader_may_see(client, table):
    assert client.get(table, "0003").to_dict() == {"n": "3", "third": "x"}
    assert client.get(table, "0003", columns=[("", "third")]).to_dict() == {"third": "x"}
    assert client.get(table, "2599").to_dict() == {"n": "2599"}
    assert client.get(table, "2599", authorizations=["secret"]).to_dict() == {"n": "2599", "f:hidden": "h"}
    assert client.get(table, "000") is None
    assert re.match(r"Row\(row=b'0001', entries=\[Entry\(.*value=b'1'", repr(client.get(table, "0001")))


def test_a_dict_has_the_newest_value_under_any_label(client, new_table):
    name = new_table()
    old = Mutation("r").put("f", "q", "old", timestamp=1)
    client.write(name, old.put("f", "q", b"new\xff", visibility="secret", timestamp=2))
    assert client.get(name, "r", authorizations=["secret"]).to_dict() == {"f:q": "new\\xff"}


@pytest.mark.parametrize("seed", range(4))
def test_every_way_to_read_agrees_with_a_forward_scan(client, table, seed):
    rng = random.Random(seed)
    starts = [rng.randrange(2400) for _ in range(3)]
    options = {
        "ranges": [Range(ROWS[at], ROWS[at + rng.randrange(200)]) for at in starts]
        + [Range("2595"), Range(None, "0012")],
        "columns": rng.choice([[], [("", "third")]]),
        "authorizations": rng.choice([[], ["secret"]]),
    }
    forward = by_row(client.scan(table, **options))
    assert client.count(table, **options) == (len(forward), sum(len(entries) for _, entries in forward))
    for reverse, expected in [(False, forward), (True, forward[::-1])]:
        size = rng.randrange(20, 90)
        assert by_row(client.scan(table, reverse=reverse, **options)) == expected
        assert by_row(client.scan(table, reverse=reverse, row_limit=size, **options)) == expected[:size]
        pages = all_pages(client, table, reverse=reverse, row_limit=size, **options)
        assert [page.rows for page in pages] == [expected[at : at + size] for at in range(0, len(expected), size)]
        pieces = pickle.loads(pickle.dumps(client.scan(table, reverse=reverse, **options).pieces()))
        assert by_row(entry for piece in pieces for entry in client.scan_piece(piece)) == expected


def test_order_and_limits_hold_over_more_ranges_than_a_request_takes(client, table):
    ranges = list(map(Range.exact, ROWS[::2]))
    backwards = by_row(client.scan(table, ranges=ranges, reverse=True, row_limit=1100))
    assert [row for row, _ in backwards] == ROWS[::2][::-1][:1100]
    assert client.count(table, ranges=ranges).rows == 1300
    pages = all_pages(client, table, ranges=ranges, row_limit=700)
    assert [row.row for page in pages for row in page.rows] == ROWS[::2]


def test_a_full_last_page_has_no_cursor_and_no_ranges_have_no_rows(client, table):
    pages = all_pages(client, table, ranges=[Range("2594")], row_limit=3)
    assert [len(page.rows) for page in pages] == [3, 3]
    assert client.page(table, ranges=[]) == ([], None)
    assert client.count(table, ranges=[]) == (0, 0)
    assert list(client.scan(table, row_limit=0)) == []


def test_a_cursor_works_over_http_but_not_with_other_options(client, table):
    cursor = client.page(table, row_limit=2).cursor
    assert client.call("page", table=table, ranges=[{}], rowLimit=1, cursor=cursor)["entries"][0]["row"] == "0002"
    with pytest.raises(CumuloError, match="INVALID_CONTINUATION"):
        client.page(table, cursor=cursor, reverse=True)


def test_a_count_goes_through_iterators_and_starts_on_a_split_point(client, table):
    assert client.count(table, iterators=[IteratorSetting(30, "g", "GrepIterator", {"term": "x"})]) == (867, 867)
    assert client.count(table, ranges=[Range("0009", "1200")]).rows == 1192


def test_a_row_too_large_for_the_http_methods_comes_whole(client, new_table):
    name = new_table()
    client.write(name, [Mutation(row).put("", "q", "1") for row in "ac"])
    client.write(name, (Mutation("b").put("", f"{n:02}", bytes(1 << 20)) for n in range(17)))
    assert len(client.get(name, "b").entries) == 17
    pages = all_pages(client, name, reverse=True, row_limit=2)
    assert [[len(row.entries) for row in page.rows] for page in pages] == [[1, 17], [1]]


def test_a_row_limit_comes_before_a_querys_filter(client, table):
    last = duckdb.from_arrow(client.scan(table, reverse=True, row_limit=3))
    assert last.filter("row <= '2597' AND qualifier = 'n'").select("row").fetchall() == [(b"2597",)]


@pytest.mark.parametrize("reverse", [False, True])
def test_records_come_in_either_order_and_a_limit_reads_no_further(client, table, traffic, reverse):
    options = {"columns": ["third"], "types": {"row": pa.string(), "third": pa.string()}, "reverse": reverse}
    expected = [{"row": row.decode(), "third": None if n % 3 else "x"} for n, row in enumerate(ROWS)]
    expected = expected[::-1] if reverse else expected
    assert client.records(table, **options).to_table().to_pylist() == expected
    traffic.take_entries()
    assert client.records(table, limit=12, **options).to_arrow().to_pylist() == expected[:12]
    assert len(traffic.take_entries()) == 24


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda client: client.scan("t", reverse=True, concurrency=2), "in no order"),
        (lambda client: client.scan("t", row_limit=1, concurrency=2), "in no order"),
        (lambda client: client.scan("t", row_limit=1).pieces(), "cannot be cut"),
        (lambda client: client.scan("t", row_limit=-1), "row_limit must be a whole number, 0 or more"),
        (lambda client: client.page("t", row_limit=0), "row_limit must be a whole number, 1 or more"),
        (lambda client: client.get("t", None), "row must be text or bytes"),
        (lambda client: client.count("missing"), "TABLE_DOESNT_EXIST"),
    ],
)
def test_mistakes_are_named(client, read, message):
    with pytest.raises(CumuloError, match=message):
        read(client)


def test_every_read_names_its_context(client, new_table):
    table = new_table()
    client.write(table, [Mutation("a").put("f", "q", "v")])
    options = {"iterators": [IteratorSetting(30, "mine", "com.example.Mine")], "context": "absent"}
    for read in [
        lambda: list(client.scan(table, **options)),
        lambda: [list(client.scan_piece(piece)) for piece in client.scan(table, **options).pieces()],
        lambda: client.get(table, "a", **options),
        lambda: client.page(table, **options),
        lambda: client.count(table, **options),
        lambda: client.records(table, **options).to_arrow(),
    ]:
        with pytest.raises(CumuloError, match="context absent has no jars"):
            read()

"""SQL over a table reads only what it needs, and gives what it gives over a copy of the whole table."""

import itertools
import random
from datetime import date, timedelta

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pytest

from cumulo import IteratorSetting, Mutation

ROWS = [f"{n:03}" for n in range(200)]


def sql(query, source):
    duckdb.register("t", source)
    return duckdb.sql(query).fetchall()


@pytest.fixture(scope="module")
def numbers(client, new_table):
    """Every row has `a`, `b` and `c`, and every tenth has `rare`."""
    table = new_table(["100"], **{"table.scan.max.memory": "4K"})
    columns = {name: range(200) for name in "abc"}
    client.write_records(table, pa.table({"row": ROWS, **columns, "rare": ([1] + [None] * 9) * 20}))
    return table


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("row = '007'", ["007"]),
        ("row IN ('150', '003', 'absent')", ["003", "150"]),
        ("row > '098' AND row <= '101'", ["099", "100", "101"]),
        ("row >= '12' AND row < '13'", ROWS[120:130]),
        ("row < '002' OR row BETWEEN '050' AND '051' OR row = '199'", ["000", "001", "050", "051", "199"]),
        ("row < '004' AND row NOT IN ('001', '002')", ["000", "003"]),
        ("row = 'absent'", []),
    ],
)
def test_a_filter_on_the_row_reads_only_its_rows(client, numbers, traffic, where, rows):
    for source in (client.scan(numbers), client.records(numbers, sample=0)):
        found = sql(f"SELECT DISTINCT row::TEXT FROM t WHERE {where} ORDER BY 1", source)
        assert [row for (row,) in found] == rows
        assert sorted({entry.row.decode() for entry in traffic.take_entries()}) == rows


def test_a_prefix_from_another_reader_of_datasets_reads_only_its_rows(client, numbers, traffic):
    records = client.records(numbers, sample=0)
    assert records.filter(pc.starts_with(pc.field("row"), "12")).count_rows() == 10
    assert len(traffic.take_entries()) == 10
    assert pl.scan_pyarrow_dataset(records).filter(pl.col("row") == "007").select("b").collect().rows() == [(7,)]
    assert {entry.row for entry in traffic.take_entries()} == {b"007"}


def test_a_query_of_records_reads_only_its_columns_and_misses_no_row(client, numbers, traffic):
    records = client.records(numbers, sample=0)

    def cost():
        entries = traffic.take_entries()
        return len(entries), {entry.qualifier for entry in entries if entry.value}

    assert sql("SELECT count(*), count(rare) FROM t", records) == [(200, 20)]
    assert cost() == (220, {b"rare"})
    assert sql("SELECT count(*) FROM t", records) == [(200,)]
    assert cost() == (200, set())
    assert sql("SELECT count(*) FROM t WHERE rare = 1", records) == [(20,)]
    assert cost() == (20, {b"rare"})
    assert sql("SELECT count(*) FROM t WHERE rare IS NULL", records) == [(180,)]
    assert cost() == (220, {b"rare"})


def test_a_query_of_entries_reads_only_its_cells_and_no_unused_value(client, numbers, traffic):
    scan = client.scan(numbers)
    assert sql("SELECT count(value) FROM t WHERE family = '' AND qualifier IN ('rare', 'x')", scan) == [(20,)]
    assert len(traffic.take_entries()) == 20
    assert sql("SELECT count(DISTINCT row) FROM t", scan) == [(200,)]
    assert {entry.value for entry in traffic.take_entries()} == {b""}


def test_the_sample_is_read_once_and_only_if_something_is_unknown(client, numbers, traffic):
    records = client.records(numbers, sample=50)
    for sampled in (50, 0):
        assert sql("FROM t WHERE row = '007'", records) == [("007", 7, 7, 7, None)]
        assert len(traffic.take_entries()) == sampled + 3
    assert sql("SELECT a FROM t WHERE row = '007' AND a > 0", client.records(numbers, columns=["a"])) == [(7,)]
    assert len(traffic.take_entries()) == 1


def test_a_key_of_several_columns_is_sought_from_the_left(client, new_table, traffic):
    table = new_table()
    keys = list(itertools.product(["ann", "anna"], [1, 10], [date(2026, 1, day) for day in range(1, 6)]))
    frame = pa.Table.from_pylist([{"user": user, "n": n, "day": day, "v": 1} for user, n, day in keys])
    client.write_records(table, frame, row=["user", "n", "day"])
    for where, count in {
        "user = 'ann'": 10,
        "user = 'ann' AND n = 1": 5,
        "user IN ('ann', 'anna') AND n = 10 AND day > DATE '2026-01-03'": 4,
    }.items():
        assert len(sql(f"FROM t WHERE {where}", client.records(table, sample=0))) == count
        assert len(traffic.take_entries()) == count


def test_a_range_of_the_first_key_column_finds_a_text_that_its_colon_sorts_past_the_bound(client, new_table):
    table = new_table()
    client.write_records(table, pa.table({"k": ["a", "a-", "b"], "n": [1, 1, 1], "v": [1, 2, 3]}), row=["k", "n"])
    assert sql("SELECT v FROM t WHERE k < 'a-'", client.records(table)) == [(1,)]


def test_a_limit_and_an_iterator_that_looks_across_columns_come_before_the_filter(client, numbers):
    assert sql("SELECT count(*) FROM t WHERE row >= '001'", client.scan(numbers, limit=5)) == [(1,)]
    assert sql("SELECT count(*) FROM t WHERE row >= '001' AND rare = 1", client.records(numbers, limit=15)) == [(1,)]
    first = [IteratorSetting(30, "first", "FirstEntryInRowIterator")]
    assert sql("FROM t WHERE family = '' AND qualifier = 'b'", client.scan(numbers, iterators=first)) == []
    assert sql("SELECT count(*), count(b) FROM t", client.records(numbers, iterators=first)) == [(200, 0)]
    for priority in (30, 2**31 - 1):
        grep = [IteratorSetting(priority, "grep", "RegExFilter", {"valueRegex": "19."})]
        assert sql("SELECT count(*) FROM t", client.scan(numbers, iterators=grep)) == [(30,)]
        assert sql("SELECT count(*) FROM t", client.records(numbers, iterators=grep)) == [(10,)]


def test_a_column_is_found_whatever_its_family_and_name(client, new_table):
    table = new_table()
    cells = {"1": ("", "a:b:c"), "2": ("a", "b:c"), "3": ("a:b", "c"), "4": ("", b"\xff"), "5": ("", "x'\nend: y")}
    client.write(table, [Mutation(row).put(*column, row) for row, column in cells.items()])
    records = client.records(table)
    assert sql('SELECT sum("a:b:c") FROM t', records) == [(6,)]
    assert sql('SELECT sum("\\xff") FROM t', records) == [(4,)]
    assert sql('SELECT row FROM t WHERE "x\'\nend: y" = 5', records) == [("5",)]
    assert sql('SELECT count(*), sum("b:c") FROM t', client.records(table, family="a")) == [(1, 2)]


def test_what_arrow_would_read_natively_fails_and_says_what_to_do(client, numbers):
    with pytest.raises(OSError, match=r"give it the result of to_arrow"):
        ds.Scanner.from_dataset(client.scan(numbers)).to_table()


TEXTS = ["a", "a-", "a!b", "aa", "ab", "b", "b~", "é", "z"]
DAYS = [date(2025, 12, 30) + timedelta(days) for days in range(4)]
BLOBS = [b"", b"\0", b"a", b"a\0", b"a\xff", b"b", b"\xff"]


def literal(value):
    if isinstance(value, bytes):
        return "'" + "".join(f"\\x{byte:02x}" for byte in value) + "'::BLOB"
    return f"({value})" if isinstance(value, int) else f"'{value}'"


def random_filter(rng, domains, depth):
    if depth > 0 and rng.random() < 0.75:
        left, right = random_filter(rng, domains, depth - 1), random_filter(rng, domains, depth - 1)
        return rng.choice([f"({left} AND {right})", f"({left} OR {right})", f"NOT ({left} AND {right})"])
    column = rng.choice(list(domains))
    a, b, c = (literal(rng.choice(domains[column])) for _ in range(3))
    tests = [f"{operator} {a}" for operator in ("=", "=", "<>", "<", "<=", ">", ">=", "IS DISTINCT FROM")]
    tests += [f"IN ({a}, {b}, {c})", f"NOT IN ({a}, {b})", f"IN ({a}, NULL)", f"BETWEEN {a} AND {b}"]
    tests += ["IS NULL", "IS NOT NULL", "::TEXT LIKE 'a%'", f"::TEXT COLLATE nocase = upper({a}::TEXT)"]
    return f"{column} {rng.choice(tests)}"


def check_against_a_copy(rng, source, domains, count):
    duckdb.register("everything", source.to_arrow())
    # DuckDB's own table, so that Arrow applies none of the filters.
    duckdb.sql("CREATE OR REPLACE TABLE copy AS FROM everything")
    selective = 0
    for _ in range(count):
        chosen = rng.choice(["*", "count(*)", *(", ".join(rng.sample(list(domains), n)) for n in (1, 2))])
        query = f"SELECT {chosen} FROM {{}} WHERE {random_filter(rng, domains, rng.randrange(4))} ORDER BY ALL"
        expected = duckdb.sql(query.format("copy")).fetchall()
        assert repr(sql(query.format("t"), source)) == repr(expected), query
        selective += expected not in ([], [(0,)])
    assert selective > count / 2


@pytest.mark.parametrize("seed", range(2))
def test_random_queries_of_entries(client, new_table, seed):
    rng = random.Random(seed)
    table = new_table([b"a"])
    cells = rng.sample(list(itertools.product(BLOBS, BLOBS[:4], BLOBS[:4])), 80)
    client.write(table, [Mutation(row).put(*column, rng.choice(BLOBS), timestamp=len(row)) for row, *column in cells])
    scan = client.scan(table, columns=[[], [b"", (b"a", b"a"), (b"a", b"\0")]][seed % 2])
    domains = {"row": BLOBS, "family": BLOBS[:4], "qualifier": BLOBS[:4], "value": BLOBS, "timestamp": [0, 1, 2]}
    check_against_a_copy(rng, scan, domains, 40)


@pytest.mark.parametrize("seed", range(4))
def test_random_queries_of_records(client, new_table, seed):
    rng = random.Random(seed)
    domains = {"k": TEXTS, "i": [-1, 1, 2, 10, 11], "d": DAYS, "x": [-0.0, 0.5, float("nan")], "n": [1, 2], "s": TEXTS}
    key = [["k"], ["i"], ["k", "i", "d"], ["d", "k"]][seed % 4]
    keys = list(itertools.product(*map(domains.get, key)))
    records = [
        {name: rng.choice([None, rng.choice(values)]) for name, values in domains.items()}
        | dict(zip(key, each, strict=True))
        | {"always": True}
        for each in rng.sample(keys, min(len(keys), 60))
    ]
    table = new_table(["a", "2026"], **{"table.scan.max.memory": "4K"})
    client.write_records(table, pa.Table.from_pylist(records), row=key)
    check_against_a_copy(rng, client.records(table), domains, 40)

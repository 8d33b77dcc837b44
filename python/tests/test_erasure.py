"""Removing ranges of rows."""

from datetime import datetime, timedelta, timezone

import pytest

from cumulo import CumuloError, ErasedCopy, Mutation, Range


@pytest.fixture
def table(client, new_table):
    name = new_table(**{"table.changes.retention": "1d"})
    client.write(name, [Mutation(row).put("", "", "v") for row in ("a", "b1", "b2", "c", "z")])
    return name


def rows_in(client, table):
    return [entry.row for entry in client.scan(table)]


def test_erase_takes_more_ranges_than_one_operation_and_reports_each_copy_once(client, table):
    client.call("tables.flush", table=table)
    long_ones = [Range.exact(letter * 20_000) for letter in "defg"]
    remaining = client.tables.erase(table, [Range.exact("z"), *long_ones, Range.prefix("b")]).remaining
    assert rows_in(client, table) == [b"a", b"c"]
    assert client.tables.list_splits(table) == []
    (feed,) = [copy for copy in remaining if copy.place == "feed"]
    assert feed.until > datetime.now(timezone.utc) + timedelta(hours=23)


def test_a_clone_keeps_its_copy_for_good(client, table):
    cloning = client.call("tables.clone", table=table, newName=f"{table}_clone")
    assert client.call("operations.wait", operation=cloning["operation"])["state"] == "done"
    assert ErasedCopy("clone", f"{table}_clone", None) in client.tables.erase(table, Range.exact("a")).remaining


def test_a_likely_mistake_removes_nothing(client, table):
    for bad, message in [
        (Range.prefix(""), "would remove every row"),
        (Range("a", "a", end_inclusive=False), "holds no row"),
        ("a", "as a Range"),
    ]:
        with pytest.raises(CumuloError, match=message):
            client.tables.erase(table, [Range.exact("a"), bad])
        with pytest.raises(CumuloError, match=message):
            client.tables.delete_rows(table, bad)
    with pytest.raises(CumuloError, match="LIMIT_EXCEEDED"):
        client.tables.erase(table, [Range.exact("a"), Range.exact("x" * 70_000)])
    assert len(rows_in(client, table)) == 5
    client.tables.delete_rows(table, Range())
    assert rows_in(client, table) == []

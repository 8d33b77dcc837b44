"""The change feed."""

from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

import cumulo
from cumulo import AppliedUpdate, CumuloError, Mutation, MutationChange, Range, RowsChange

KEEPS_CHANGES = {"table.changes.retention": "1d"}


def put(*rows):
    return [Mutation(row).put("f", "q", str(n)) for n, row in enumerate(rows)]


def test_a_feed_has_what_follows_its_making_as_far_as_labels_allow(client, new_table):
    table = new_table(**KEEPS_CHANGES)
    client.write(table, put("before"))
    plain, cleared = (client.changes(table, authorizations=each, follow=False) for each in ([], ["secret"]))
    mutation = Mutation(b"\xff").put("f", "q", b"\xfe", timestamp=2**63 - 1)
    client.write(table, mutation.put_delete("g", "", visibility="secret", timestamp=5))
    updates = [
        AppliedUpdate(b"f", b"q", b"", b"\xfe", 2**63 - 1, False),
        AppliedUpdate(b"g", b"", b"secret", b"", 5, True),
    ]
    assert list(plain) == [MutationChange("mutation", b"\xff", updates[:1])]
    assert list(cleared) == [MutationChange("mutation", b"\xff", updates)]

    client.tables.delete_rows(table, Range.prefix("b"))
    assert list(plain) == [RowsChange("deleteRows", [Range.prefix("b")])]
    client.bulk_write(table, put("c"))
    assert [change.kind for change in plain] == ["import"]


def test_every_cursor_resumes_just_after_its_change(client, new_table):
    table = new_table(["m"], **KEEPS_CHANGES)
    client.write(table, put(*"azazby"))
    feed = client.changes(table, from_="oldest", follow=False)
    cursors, changes = [feed.cursor()], []
    # Each loop is left after one change.
    while taken := list(islice(feed, 1)):
        changes += taken
        cursors.append(feed.cursor())
    assert sorted(change.row for change in changes) == [b"a", b"a", b"b", b"y", b"z", b"z"]
    for at, cursor in enumerate(cursors):
        rest = client.changes(table, from_=cursor, follow=False)
        assert sorted(rest, key=lambda change: change.row) == sorted(changes[at:], key=lambda change: change.row)
    divided = client.changes(table, from_=cursors[0], range=Range("b", "y"), follow=False)
    assert sorted(change.row for change in divided) == [b"b", b"y"]


def test_a_feed_reads_past_one_reply_and_follows_its_table(client, new_table, names):
    table = new_table(**KEEPS_CHANGES)
    feed = client.changes(table, from_=None, follow=False)
    client.write(table, put(*["r"] * 2100))
    names.swap(table)
    assert [int(change.updates[0].value) for change in feed] == list(range(2100))


def test_a_quiet_feed_outlasts_a_timeout_shorter_than_the_servers_wait(instance, client, new_table):
    table = new_table(**KEEPS_CHANGES)
    with cumulo.connect(**instance.login, timeout=1) as hasty, ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, iter(hasty.changes(table)))
        # As long a silence, on the server's own clock.
        assert client.call("changes", table=table, waitMs=1200)["changes"] == []
        client.write(table, put("late"))
        assert coming.result(30).row == b"late"


def test_mistakes_show_when_the_feed_is_made(client, new_table):
    table = new_table(**KEEPS_CHANGES)
    with pytest.raises(CumuloError, match="INVALID_CONTINUATION"):
        client.changes(table, from_="yesterday")
    with pytest.raises(CumuloError, match="Expected a Range"):
        client.changes(table, range="a")
    with pytest.raises(CumuloError, match=r"table\.changes\.retention"):
        client.changes(new_table())

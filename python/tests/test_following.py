"""Work follows the table that it began on, whatever then happens to the name."""

import json
import pickle

import pyarrow as pa
import pytest
import urllib3

import cumulo
from cumulo import CumuloError, Mutation, Range

ROWS = [f"{n:04}" for n in range(3000)]
SHAPE = {"splits": ["1000", "2000"], "table.scan.max.memory": "8K"}


def put(row):
    return Mutation(row).put("f", "q", "v")


def rows_in(client, table):
    return [entry.row.decode() for entry in client.scan(table)]


def fill(client, table, value):
    client.write(table, pa.table({"row": ROWS, "value": [value] * len(ROWS)}))


@pytest.fixture
def after_first(monkeypatch):
    """Runs `meanwhile` once the first call of a method has been carried out, and may then lose its reply."""

    def arrange(method, meanwhile, *, loses_reply):
        request = urllib3.PoolManager.request

        def intercepted(pool, verb, url, **options):
            reply = request(pool, verb, url, **options)
            if url.endswith(f"/{method}"):
                monkeypatch.undo()
                meanwhile()
                if loses_reply:
                    raise urllib3.exceptions.ProtocolError("lost")
            return reply

        monkeypatch.setattr(urllib3.PoolManager, "request", intercepted)

    return arrange


@pytest.mark.parametrize("write", ["write", "bulk_write"])
@pytest.mark.parametrize("change", ["rename", "swap", "remake"])
def test_a_write_stays_with_its_table(client, new_table, names, write, change):
    table = new_table()

    def mutations():
        yield put("before")
        getattr(names, change)(table)
        yield put("later")

    if change == "remake":
        with pytest.raises(CumuloError, match="TABLE_DOESNT_EXIST"):
            getattr(client, write)(table, mutations())
    else:
        getattr(client, write)(table, mutations())
        assert rows_in(client, names.archive(table)) == ["before", "later"]
    if change != "rename":
        assert rows_in(client, table) == []


@pytest.mark.parametrize("write", ["write", "bulk_write"])
def test_a_write_may_begin_before_its_table_is_made(client, write):
    def mutations():
        yield put("early")
        client.tables.create(f"late_{write}")

    getattr(client, write)("absent", [])
    getattr(client, write)(f"late_{write}", mutations())
    assert rows_in(client, f"late_{write}") == ["early"]


@pytest.mark.parametrize(
    ("write", "method"),
    [("write", "write"), *(("bulk_write", f"bulk.{step}") for step in ("write", "assemble", "import"))],
)
def test_a_retry_goes_to_the_table_of_its_first_attempt(client, new_table, names, after_first, write, method):
    table = new_table()
    after_first(method, lambda: names.swap(table), loses_reply=True)
    getattr(client, write)(table, put("row"))
    assert (rows_in(client, names.archive(table)), rows_in(client, table)) == (["row"], [])


def test_the_later_calls_of_add_splits_follow_its_table(client, new_table, names, after_first):
    table = new_table()
    after_first("tables.addSplits", lambda: names.swap(table), loses_reply=False)
    client.tables.add_splits(table, ROWS[:91])
    assert [len(client.tables.list_splits(name)) for name in (names.archive(table), table)] == [91, 0]


def in_pieces(client, table):
    for piece in pickle.loads(pickle.dumps(client.scan(table).pieces())):
        yield from client.scan_piece(piece)


SCANS = {
    "in order": lambda client, table: client.scan(table),
    "of many ranges": lambda client, table: client.scan(table, ranges=map(Range.exact, ROWS)),
    "in parallel": lambda client, table: client.scan(table, concurrency=2),
    "in pieces": in_pieces,
}


@pytest.mark.parametrize("kind", SCANS)
@pytest.mark.parametrize("change", ["rename", "swap", "remake"])
def test_a_scan_reads_all_of_its_own_table_or_fails(client, new_table, names, kind, change):
    table = new_table(**SHAPE)
    fill(client, table, "original")
    entries = iter(SCANS[kind](client, table))
    first = next(entries)
    getattr(names, change)(table)
    if change != "rename":
        fill(client, table, "other")
    if change == "remake":
        with pytest.raises(CumuloError, match="TABLE_DOESNT_EXIST"):
            list(entries)
    else:
        assert [entry.value for entry in (first, *entries)] == [b"original"] * len(ROWS)


def test_each_reading_of_a_scan_looks_the_name_up_and_an_id_keeps_calls_to_one_table(client, new_table, names):
    table = new_table(["m"])
    client.write(table, put("row"))
    scan, table_id = client.scan(table), client.tables.id(table)
    assert len(list(scan)) == 1
    names.swap(table)
    assert list(scan) == []
    assert len(client.call("tables.tablets", table=table, tableId=table_id)["tablets"]) == 2


@pytest.mark.parametrize("has_ids", [False, True], ids=["alone", "beside a newer one"])
def test_with_a_server_of_the_first_release_work_goes_by_the_name(instance, new_table, monkeypatch, has_ids):
    table = new_table()
    request = urllib3.PoolManager.request

    def refusal(status, code, message):
        return urllib3.HTTPResponse(json.dumps({"error": {"code": code, "message": message}}).encode(), status=status)

    def first_release(pool, verb, url, **options):
        method = url.rpartition("/")[2]
        if method == "tables.id" and not has_ids:
            return refusal(404, "UNSUPPORTED", "There is no method tables.id")
        for name in ("tableId", "withId"):
            if f'"{name}"'.encode() in options["body"]:
                return refusal(400, "INVALID_ARGUMENT", f"{method}: {name}: there is no such field")
        return request(pool, verb, url, **options)

    monkeypatch.setattr(urllib3.PoolManager, "request", first_release)
    with cumulo.connect(**instance.login) as client:
        client.tables.add_splits(table, ["b"])
        client.write(table, put("a"))
        client.bulk_write(table, put("c"))
        assert rows_in(client, table) == [entry.row.decode() for entry in in_pieces(client, table)] == ["a", "c"]
        client.tables.delete(table)
        assert not client.tables.exists(table)

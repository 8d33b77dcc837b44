import multiprocessing
import pickle
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import urllib3

import cumulo
from cumulo import CumuloError, IteratorSetting, Mutation, Range

SMALL_PAGES = {"table.scan.max.memory": "4K"}


def numbered(count):
    return pa.table({"row": [f"{n:05}" for n in range(count)], "value": [str(n) for n in range(count)]})


def rows_of(scan):
    return [entry.row.decode() for entry in scan]


def test_mutations_come_back_as_entries(client, new_table):
    table = new_table()
    client.write(table, Mutation("é").put("f", b"\xff", b"\x00", timestamp=-(2**63)).put("f", "old", "x"))
    client.write(table, [Mutation("é").put_delete("f", "old"), Mutation("b").put("g", "", "s", visibility="secret")])
    assert list(client.scan(table)) == [("é".encode(), b"f", b"\xff", b"", b"\x00", -(2**63))]
    assert rows_of(client.scan(table, authorizations=["secret"])) == ["b", "é"]
    assert rows_of(client.scan(table, authorizations=["secret"], columns=["g", ("f", "other")])) == ["b"]


def test_ranges_and_iterators_choose_entries_and_pieces_cover_the_scan(client, new_table):
    table = new_table([f"{n:05}" for n in range(100, 25_000, 250)], **SMALL_PAGES)
    client.write(table, numbered(25_000))
    ranges = [Range.exact(f"{n:05}") for n in range(0, 24_000, 2)] + [Range.prefix("001"), Range("24990")]
    scan = client.scan(table, ranges=ranges, iterators=[IteratorSetting(30, "g", "GrepIterator", {"term": "9"})])
    chosen = sorted({*range(0, 24_000, 2), *range(100, 200), *range(24_990, 25_000)})
    assert rows_of(scan) == [f"{n:05}" for n in chosen if "9" in str(n)]
    pieces = pickle.loads(pickle.dumps(scan.pieces()))
    assert len(pieces) == 98
    assert [entry for piece in pieces for entry in client.scan_piece(piece)] == list(scan)
    assert sorted(rows_of(client.scan(table, concurrency=4))) == numbered(25_000)["row"].to_pylist()
    assert client.scan(table, ranges=[]).to_arrow() == cumulo.ENTRY_SCHEMA.empty_table()
    client.tables.delete(table)
    assert not client.tables.exists(table)


def test_a_limit_ends_a_scan_and_the_servers_send_no_more(client, new_table, traffic):
    table = new_table(["00003", "00500"], **SMALL_PAGES)
    client.write(table, numbered(2500))
    rows = numbered(2500)["row"].to_pylist()
    for limit in (0, 1, 5, 600, 3000):
        assert rows_of(client.scan(table, limit=limit)) == rows[:limit]
        assert len(traffic.take_entries()) == min(limit, 2500)
    assert rows_of(client.scan(table, ranges=map(Range.exact, rows[::2]), limit=1100)) == rows[:2200:2]
    assert rows_of(client.scan(table, isolated=True, limit=7)) == rows[:7]
    assert len(set(rows_of(client.scan(table, concurrency=3, limit=300)))) == 300
    with pytest.raises(CumuloError, match="cannot be cut into pieces"):
        client.scan(table, limit=1).pieces()
    for limit in (-1, 1.5, "1"):
        with pytest.raises(CumuloError, match="limit must be a whole number"):
            client.scan(table, limit=limit)


def test_an_isolated_scan_sees_a_long_row_from_before_a_mutation(client, new_table):
    table = new_table(**SMALL_PAGES)

    def fill(value):
        mutation = Mutation("row")
        for column in range(2000):
            mutation.put("f", str(column), value)
        client.write(table, mutation)

    for isolated, expected in ((True, {b"old"}), (False, {b"old", b"new"})):
        fill("old")
        entries = iter(client.scan(table, isolated=isolated))
        first = next(entries)
        fill("new")
        assert {entry.value for entry in (first, *entries)} == expected


def test_an_offline_table_is_read_from_its_files(client, new_table):
    table = new_table(["00010"])
    client.write(table, numbered(20))
    expected = list(client.scan(table))
    started = client.call("tables.offline", table=table)
    while client.call("operations.wait", **started)["state"] == "running":
        pass
    with pytest.raises(CumuloError, match="TABLE_OFFLINE"):
        list(client.scan(table))
    assert [
        entry for piece in client.scan(table, offline=True).pieces() for entry in client.scan_piece(piece)
    ] == expected


def test_data_frames_go_in_and_come_out(client, new_table):
    table = new_table(["00500"], **SMALL_PAGES)
    data = numbered(900)
    frame = data[:300].to_pandas().sample(frac=1, random_state=1).assign(family=pd.Categorical(["f"] * 300))
    client.write(table, frame)
    client.write(table, pl.DataFrame(data[300:600]).with_columns(family=pl.lit("f", pl.Categorical), timestamp=7))
    rest = data[600:]
    client.write(table, duckdb.from_arrow(rest).select("*, 'f' AS family"))

    scan = client.scan(table, columns=["f"])
    expected = [str(n).encode() for n in range(900)]
    assert scan.to_arrow().to_pandas()["value"].tolist() == expected
    assert pl.DataFrame(scan)["value"].to_list() == expected
    assert duckdb.sql("SELECT sum(decode(value)::INT), min(timestamp) FROM scan").fetchall() == [(sum(range(900)), 7)]


def test_a_large_write_parts_no_mutation_and_reports_every_rejection(client, new_table):
    table = new_table(**{"table.constraint.2": "VisibilityConstraint"})
    # Each mutation is ten records, and in the odd ones the last has a label that its writer cannot read.
    records = range(12_000)
    updates = pa.table(
        {
            "row": [f"{n // 10:05}" for n in records],
            "qualifier": [str(n % 10) for n in records],
            "visibility": ["other" if n % 20 == 19 else "" for n in records],
            "value": ["v" * 1000 for _ in records],
            "continues": [n % 10 > 0 for n in records],
        }
    )
    with pytest.raises(CumuloError, match="600 by VisibilityConstraint") as rejected:
        client.write(table, pa.Table.from_batches(updates.to_batches(max_chunksize=4999)))
    assert [each.mutations for each in pickle.loads(pickle.dumps(rejected.value)).violations] == [600]
    assert rows_of(client.scan(table)) == [f"{n // 10:05}" for n in records if n % 20 < 10]


@pytest.fixture
def lossy_gateway(instance):
    """Passes calls on from under a stage path, and loses every second reply. Yields its URL and the logins it saw."""
    logins = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            logins.append(self.headers["x-cumulo-authorization"])
            body = self.rfile.read(int(self.headers["content-length"]))
            url = instance.url + self.path.removeprefix("/prod")
            reply = urllib3.request("POST", url, body=body, headers=dict(self.headers), timeout=30)
            if len(logins) % 2 == 1:
                self.send_error(502)
                return
            self.send_response(reply.status)
            self.send_header("content-type", reply.headers["content-type"])
            self.end_headers()
            self.wfile.write(reply.data)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}/prod/", logins
        server.shutdown()


def test_a_write_whose_reply_is_lost_is_applied_once(instance, new_table, lossy_gateway):
    table = new_table(["00050"], sums=True)
    url, logins = lossy_gateway
    with cumulo.connect(url, password=instance.login["password"]) as client:
        client.write(table, numbered(100))
        client.write(table, numbered(100))
        client.bulk_write(table, numbered(100))
        assert [int(entry.value) for entry in client.scan(table)] == [3 * n for n in range(100)]
    with pytest.raises(CumuloError, match="BAD_CREDENTIALS"):
        cumulo.connect(url, token="a.b.c")
    assert logins[-1] == "Bearer a.b.c"


def test_an_import_that_gets_no_answer_has_an_unknown_outcome(instance, client, new_table, monkeypatch):
    table = new_table()
    request = urllib3.PoolManager.request

    def losing_imports(pool, method, url, **options):
        reply = request(pool, method, url, **{**options, "timeout": 30})
        if url.endswith("/bulk.import"):
            raise urllib3.exceptions.ProtocolError("lost")
        return reply

    monkeypatch.setattr(urllib3.PoolManager, "request", losing_imports)
    with cumulo.connect(**instance.login, timeout=1) as hasty, pytest.raises(CumuloError, match="OUTCOME_UNKNOWN"):
        hasty.bulk_write(table, numbered(1))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_processes_that_share_a_client_lose_no_write(client, new_table):
    table = new_table(sums=True)

    def add_and_read(row):
        for total in range(1, 6):
            client.write(table, Mutation(row).put("", "", "1"))
            assert [entry.value for entry in client.scan(table, ranges=[Range.exact(row)])] == [b"%d" % total]

    add_and_read("before")
    children = [multiprocessing.get_context("fork").Process(target=add_and_read, args=(row,)) for row in "abc"]
    for child in children:
        child.start()
    add_and_read("during")
    for child in children:
        child.join()
    assert [child.exitcode for child in children] == [0, 0, 0]
    assert [entry.value for entry in client.scan(table)] == [b"5"] * 5


def test_a_bulk_write_cannot_hide_later_writes_to_a_table_with_logical_time(client):
    client.call("tables.create", table="logical", timeType="logical", splits=["m"])
    for unstamped in (numbered(1), Mutation("a").put("", "", "bulk")):
        with pytest.raises(CumuloError, match="has logical time"):
            client.bulk_write("logical", unstamped)
    client.bulk_write("logical", Mutation("a").put("", "", "bulk"), set_time=True)
    client.bulk_write("logical", Mutation("b").put("", "", "bulk", timestamp=0))
    client.write("logical", [Mutation(row).put("", "", "later") for row in "ab"])
    assert [entry.value for entry in client.scan("logical")] == [b"later"] * 2


def test_a_bulk_write_takes_any_order_and_can_have_its_time_set(client, new_table):
    table = new_table(["00100"])
    backwards = numbered(300).sort_by([("row", "descending")]).append_column("timestamp", pa.repeat(5, 300))
    client.bulk_write(table, backwards)
    assert [(int(entry.value), entry.timestamp) for entry in client.scan(table)] == [(n, 5) for n in range(300)]
    client.bulk_write(table, backwards, set_time=True)
    client.bulk_write(table, [])
    assert [entry.timestamp > 10**12 for entry in client.scan(table)] == [True] * 300


@pytest.mark.parametrize(
    ("updates", "message"),
    [
        (pa.table({"row": ["a"], "visiblity": ["secret"]}), "no column 'visiblity'"),
        (pa.table({"row": ["a", "b"], "visibility": ["secret", None]}), "visibility holds a null"),
        (pa.table({"row": ["a"], "value": [1]}), "value must hold text or bytes, not int64"),
        (pa.table({"row": ["a"], "timestamp": pa.array([2**63], pa.uint64())}), "does not fit"),
        (pa.table({"value": ["a"]}), "need the column row"),
        (Mutation("a").put("f", "q", "v", visibility="a|b&c"), "INVALID_VISIBILITY"),
        ([Mutation("a")], "empty mutations"),
        ([{"row": "a"}], "not dict"),
    ],
)
def test_bad_updates_are_refused_and_write_nothing(client, new_table, updates, message):
    table = new_table()
    with pytest.raises(CumuloError, match=message):
        client.write(table, updates)
    assert list(client.scan(table, authorizations=["secret"])) == []


def test_mistakes_name_their_cause(instance, client, new_table, monkeypatch):
    table = new_table()
    for message, mistake in {
        "BAD_CREDENTIALS": lambda: cumulo.connect(instance.url, password="wrong"),
        "set CUMULO_PASSWORD": lambda: cumulo.connect(instance.url),
        "hold no user or password$": lambda: cumulo.connect("http://root:secret@127.0.0.1:1", password="p"),
        "TIMED_OUT.*Cannot reach": lambda: cumulo.connect("http://127.0.0.1:1", password="p", timeout=0.05),
        "TABLE_DOESNT_EXIST": lambda: list(client.scan("absent")),
        "TABLE_DOESNT_EXIST.*source": lambda: client.write(table, client.scan("source")),
        "each an IteratorSetting": lambda: client.scan(table, iterators=[{"type": "GrepIterator"}]),
        "BAD_AUTHORIZATIONS.*root": lambda: list(client.scan(table, authorizations=["other"], concurrency=2)),
        "authorizations as a list": lambda: client.scan(table, authorizations="secret"),
        "value must be text or bytes, not int": lambda: Mutation("r").put("f", "q", 1),
    }.items():
        with pytest.raises(CumuloError, match=message):
            mistake()
    monkeypatch.setenv("CUMULO_URL", instance.url)
    monkeypatch.setenv("CUMULO_PASSWORD", instance.login["password"])
    with cumulo.connect() as from_environment:
        assert table in from_environment.tables.list()

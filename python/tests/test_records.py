"""Frames go in as records, and come back."""

import base64
import math
import random
import struct
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import cumulo
from cumulo import CumuloError, Mutation, Range

CSV = """\
state,zip,city,people,area,coast,founded,seen,code
NY,00501,"Holtsville, L.I.",19714,1.5,true,1860-01-01,2026-01-05 10:00:00+00:00,007
NY,10001,Zürich,,0.25,false,,2026-01-05 10:00:00.5+00:00,12
CA,90210,NA,9007199254740993,,,1914-01-28,,
"""


def cells_of(client, table, **options):
    return [entry[:5] for entry in client.scan(table, **options)]


def write_texts(client, table, **columns):
    """As `load` does, without types."""
    cells = [(f"{n:05}", name, text) for name, texts in columns.items() for n, text in enumerate(texts) if text]
    client.write(table, [Mutation(row).put("", name, text) for row, name, text in cells])


def test_a_loaded_csv_reads_as_a_frame_which_writes_the_same_cells(instance, client, tmp_path):
    (tmp_path / "zips.csv").write_text(CSV, encoding="utf-8")
    instance.run("load", "loaded", tmp_path / "zips.csv", "--row", "state,zip", "--family", "f")
    frame = client.records("loaded", row=["state", "zip"], family="f").to_pandas()
    expected = {
        "state": ["CA", "NY", "NY"],
        "zip": ["90210", "00501", "10001"],
        "area": [math.nan, 1.5, 0.25],
        "city": ["NA", "Holtsville, L.I.", "Zürich"],
        "coast": pd.array([None, True, False]),
        "code": [None, "007", "12"],
        "founded": [date(1914, 1, 28), date(1860, 1, 1), None],
        "people": pd.array([2**53 + 1, 19714, None]),
        "seen": pd.to_datetime([None, "2026-01-05T10:00:00.0Z", "2026-01-05T10:00:00.5Z"]).as_unit("us"),
    }
    assert_frame_equal(frame, pd.DataFrame(expected), check_exact=True)
    assert client.records("loaded").to_arrow().column_names[:2] == ["row", "f:area"]

    client.write_records("written", frame, row=["state", "zip"], family="f")
    assert cells_of(client, "written") == cells_of(client, "loaded")


@pytest.mark.parametrize("bulk", [False, True])
def test_a_pandas_frame_comes_back_as_it_went_in(client, new_table, bulk):
    instants = pd.to_datetime(["2026-03-29T00:59:59.999999999", "1900-01-01T00:00:00.0", None])
    frame = pd.DataFrame(
        {
            "whole": [-(2**63), 0, 2**63 - 1],
            "small": pd.array([255, None, 0], "UInt8"),
            "gaps": pd.array([2**63 - 1, None, -1], "Int64"),
            "round": [1.0, 2.0, math.nan],
            "single": pd.array([0.1, math.inf, -3e38], "float32").to_numpy(),
            "flag": [True, False, True],
            "maybe": pd.array([True, None, False]),
            "digits": ["1", "2", None],
            "text": [" é ", "007", "a\0\n😀"],
            "raw": [b"\xff\0", b"12", None],
            "naive": instants,
            "zoned": instants.tz_localize("UTC").tz_convert("Europe/Paris"),
            "day": [date(1, 1, 1), date(9999, 12, 31), None],
            "clock": [time(0), time(23, 59, 50, 100), None],
            "lasted": pd.to_timedelta([-1, 10**10, None]),
            "price": [Decimal("1.50"), Decimal("-0.000000001"), None],
            "kind": pd.Categorical(["b", None, "a"]),
            "tags": [[1, None], [], None],
            "nested": [{"a": "é", "b": [0.5]}, None, {"a": None, "b": []}],
            "none": [math.nan] * 3,
            "a:b 'c'": [1, 2, 3],
        },
        index=pd.Index([1, 2, 3], name="id"),
    )
    table = new_table()
    client.write_records(table, frame, bulk=bulk)
    back = client.records(table).to_pandas()
    assert_frame_equal(back, frame, check_exact=True)
    back.loc[1, "whole"] = 5
    assert_frame_equal(client.records(table, ranges=[]).to_pandas()[["whole", "zoned"]], frame[["whole", "zoned"]][:0])

    first = {entry.qualifier.decode(): entry.value for entry in client.scan(table, ranges=[Range.exact("1")])}
    assert [first[name] for name in ("zoned", "clock", "lasted", "price", "nested", "raw")] == [
        *(b"2026-03-29 00:59:59.999999999+00:00", b"00:00:00", b"-0.000000001", b"1.500000000"),
        *('{"a":"é","b":[0.5]}'.encode(), b"\xff\0"),
    ]


def test_a_frame_and_its_parquet_file_give_the_same_cells(instance, client, new_table, tmp_path):
    rng = random.Random(2)
    doubles = [3.0, -0.0, 1e21, 1e20, 1e-6, 1e-7, math.inf, -math.inf, math.nan, None]
    doubles += [rng.uniform(-1, 1) * 10.0**power for power in range(-12, 26)]
    count = len(doubles)
    start = datetime(2024, 2, 29, 12, 34, 56, tzinfo=timezone.utc)
    instants = [start + timedelta(milliseconds=250 * n) for n in range(count)]
    singles = pa.array(doubles, pa.float32())
    columns = {
        "at": pa.array(instants, pa.timestamp("us", "UTC")),
        "n": range(count),
        "double": doubles,
        "single": singles,
        "naive": pa.array(instants, pa.timestamp("ns")),
        "day": [each.date() for each in instants],
        "clock": [each.time() for each in instants],
        "price": [Decimal("1.50")] * count,
        "flag": [True, False] * (count // 2),
        "raw": [b"\xff"] * count,
        "list": [None, [], *([each, 1e20] for each in doubles[2:])],
        "pair": pa.array([[0.1, each] for each in doubles], pa.list_(pa.float32(), 2)),
        "struct": [None, *({'é"': 'é"\n\0', "x": each, "in": [{"b": True}, None]} for each in doubles[1:])],
    }
    frame, written, loaded = pa.table(columns), new_table(), new_table()
    pq.write_table(frame, tmp_path / "frame.parquet")
    instance.run("load", loaded, tmp_path / "frame.parquet", "--row", "at,n")
    client.write_records(written, pa.concat_tables([frame[:5], frame[5:]]), row=["at", "n"])
    assert cells_of(client, written) == cells_of(client, loaded)
    back = client.records(loaded, row=["at", "n"], types=frame.schema).to_arrow().select(frame.column_names)
    assert repr(back.to_pylist()) == repr(frame.to_pylist())


def test_every_double_comes_back_bit_for_bit(client, new_table):
    rng = random.Random(1)
    doubles = [each for each in struct.unpack("2000d", rng.randbytes(16_000)) if each == each]
    doubles += [-0.0, 5e-324, 1.7976931348623157e308, 0.1 + 0.2, -math.inf, math.nan]
    table = new_table()
    client.write_records(table, pa.table({"x": doubles}), row="@number")
    back = client.records(table).to_arrow()
    assert list(map(repr, back["x"].to_pylist())) == list(map(repr, doubles))
    assert back["@number"][0].as_py() == "000000001"


def test_keys_of_several_columns_and_any_index_come_back(client, new_table):
    times = pd.to_datetime(["2026-01-05T10:00:00.0Z", "2026-01-05T10:00:01.5Z"])
    frame = pd.DataFrame({"at": times, "n": [-1, 2], "url": ["http://a", "b"], "v": [1, 2]})
    for given, row, expected in [
        (frame, ["at", "n", "url"], frame),
        (frame.set_index(["at", "url"]), None, frame.set_index(["at", "url"])),
        (frame.set_index("v"), "n", frame.set_index("v")),
        (frame.set_index("n", drop=False), None, frame.set_index("n")),
        (frame.set_axis([7, 3]), "n", frame),
        (frame.set_axis(["x", "y"]), None, frame.set_axis(pd.Index(["x", "y"], name="index"))),
    ]:
        table = new_table()
        client.write_records(table, given, row=row)
        assert_frame_equal(client.records(table).to_pandas(), expected)


def test_polars_duckdb_and_records_go_in_and_read(client, new_table):
    frame = pl.DataFrame({"row": ["a", "b"], "k": pl.Series(["x", None], dtype=pl.Categorical), "l": [["p"], ["q"]]})
    table, copy = new_table(), new_table()
    client.write_records(table, frame)
    client.write_records(table, duckdb.sql("SELECT 'c' AS row, 'y' AS k, 1.25::DECIMAL(4, 2) AS d"))
    client.write_records(copy, client.records(table))
    assert pl.DataFrame(client.records(copy)).rows() == [
        ("a", "x", ["p"], None),
        ("b", None, ["q"], None),
        ("c", "y", None, Decimal("1.25")),
    ]


def test_later_frames_add_columns_and_widen_types_and_nulls_change_nothing(client, new_table):
    table = new_table()
    noon = datetime(2026, 1, 5, 12, tzinfo=timezone.utc)
    east = noon.astimezone(timezone(timedelta(hours=9)))
    client.write_records(table, pd.DataFrame({"row": ["a"], "n": [1], "note": [math.nan], "t": [noon]}))
    client.write_records(table, pd.DataFrame({"row": ["a", "b"], "n": [None, 0.5], "note": "01", "t": [None, east]}))
    client.write(table, Mutation("b").put("", "later", "7"))
    assert client.records(table).to_arrow().to_pylist() == [
        {"row": "a", "n": 1.0, "note": "01", "t": noon, "later": None},
        {"row": "b", "n": 0.5, "note": "01", "t": noon, "later": 7},
    ]
    with pytest.raises(CumuloError, match="'n' holds double in this table, not string"):
        client.write_records(table, pa.table({"row": ["c"], "n": ["x"]}))
    with pytest.raises(CumuloError, match=r"made of \['row'\], not \['id'\]"):
        client.write_records(table, pa.table({"id": ["c"], "n": [1]}), row="id")


def test_the_types_of_an_empty_frame_give_way_to_what_is_loaded(client, new_table):
    table = new_table()
    client.write_records(table, pd.DataFrame({"row": [], "v": []}))
    write_texts(client, table, v=["x"])
    assert client.records(table).to_arrow().to_pydict() == {"row": ["00000"], "v": ["x"]}


def test_repeats_merge_on_request_and_a_record_needs_a_cell(client, new_table):
    table = new_table()
    frame = pa.table({"row": ["a", "b", "a", "a"], "x": [3, None, 1, None], "y": ["p", "", None, "q"]})
    with pytest.warns(UserWarning, match="nothing but a key.*: 1$") as caught:
        client.write_records(table, frame, merge_repeats=True)
    assert caught[0].filename == __file__
    assert client.records(table).to_arrow().to_pylist() == [{"row": "a", "x": 1, "y": "q"}]


def test_labels_hide_records_and_the_names_of_their_columns(client, new_table):
    table = new_table()
    frame = pd.DataFrame({"row": ["a", "b"], "diagnosis": ["1", "2"], "label": ["secret", "secret|other"]})
    client.write_records(table, frame, visibility_column="label")
    assert client.records(table).to_pandas().shape == (0, 1)
    assert b"diagnosis" not in base64.b64decode(client.tables.get_properties(table)["table.custom.records"])
    secret = client.records(table, authorizations=["secret"], visibility_column="label")
    assert_frame_equal(secret.to_pandas(), frame)

    client.write_records(table, pa.table({"row": ["b", "c"], "age": [40, 50]}))
    client.write_records(table, pa.table({"row": ["b"], "age": [41]}), visibility="secret")
    assert client.records(table).to_arrow().to_pydict() == {"row": ["b", "c"], "age": [40, 50]}
    assert duckdb.sql("SELECT age, label FROM secret").fetchall() == [
        (None, "secret"),
        (41, "(secret)&(secret|other)"),
        (50, ""),
    ]


def test_a_user_who_may_only_write_can_add_records(instance, client, new_table):
    table = new_table()
    client.write_records(table, pa.table({"row": ["a"], "n": [1]}))
    client.call("security.createUser", user="appender", password="a password")
    client.security.grant("appender", "Table.WRITE", table=table)
    with cumulo.connect(instance.url, user="appender", password="a password") as appender:
        appender.write_records(table, pa.table({"row": ["b"], "n": [2]}))
        with pytest.warns(UserWarning, match="types of the columns are not stored"):
            appender.write_records(table, pa.table({"row": ["c"], "m": [3]}))
    assert client.records(table).to_arrow().to_pydict() == {"row": [*"abc"], "n": [1, 2, None], "m": [None, None, 3]}


def test_a_large_frame_travels_in_bounded_batches_of_whole_records(client, new_table, traffic):
    table = new_table(["03000"], **{"table.scan.max.memory": "200K"})
    frame = pa.table({"row": [f"{n:05}" for n in range(6000)], "a": range(6000), "b": ["x" * 900] * 6000})
    client.write_records(table, frame.to_reader(max_chunksize=2500))
    assert len(traffic.write_sizes) > 2
    assert max(traffic.write_sizes) < 2.1 * 2**20
    batches = list(client.records(table, sample=1).batches())
    assert max(batch.num_rows for batch in batches) < 500
    assert pa.Table.from_batches(batches) == frame
    assert client.records(table, limit=300, columns=["a"]).to_arrow() == frame.select(["row", "a"])[:300]


def test_a_record_longer_than_a_page_is_one_record(client, new_table):
    table = new_table(**{"table.scan.max.memory": "1K"})
    frame = pa.table({"row": ["a", "b"], **{f"c{n}": [n, -n] for n in range(200)}})
    client.write_records(table, frame)
    assert client.records(table).to_table() == frame


def test_text_stays_text_unless_every_value_is_plainly_of_one_type(client, new_table):
    columns = {
        pa.int64(): [["0", "-12"]],
        pa.float64(): [["1", "-.5"], ["1e-7", "nan"], ["0.00012345678901234567"]],
        pa.bool_(): [["TRUE", "false"]],
        pa.timestamp("us"): [["2026-01-05 10:00", "2026-01-05T10:00:00.25"]],
        pa.timestamp("ns", "UTC"): [["2026-01-05T10:00:00.000000001+02:00"]],
        pa.binary(): [["a", b"\xff"]],
        pa.string(): [
            *(["1", "02"], ["+1"], ["0x1F"], ["9223372036854775808"], ["0.5", "9007199254740993"], ["1e999"], ["1\n"]),
            *(["0.1234567890123456789"], ["1", "NA"], ["2026-02-30"], ["2026-01-05 10:00", "2026-01-05 10:00Z"]),
        ],
    }
    cases = [(type_, texts) for type_, each in columns.items() for texts in each]
    table = new_table()
    write_texts(client, table, **{f"{n:02}": texts for n, (_, texts) in enumerate(cases)})
    assert client.records(table).schema.types[1:] == [type_ for type_, _ in cases]


def test_what_a_sample_missed_is_an_error_and_never_a_wrong_value(client, new_table):
    table = new_table()
    write_texts(client, table, code=["1", "2", "007"], rare=["", "", "x"])
    with pytest.raises(CumuloError, match="'code' is '007' in the row '00002', which is not int64"):
        client.records(table, columns=["code"], sample=2).to_table()
    with pytest.raises(CumuloError, match="'rare' was not in the sample"):
        client.records(table, sample=2).to_table()
    expected = {"row": ["00000", "00001", "00002"], "code": ["1", "2", "007"], "rare": [None, None, "x"]}
    assert client.records(table, sample=2).to_arrow().to_pydict() == expected
    told = client.records(table, sample=2, types={"code": pa.string(), "rare": pa.string()})
    assert told.to_table().to_pydict() == expected
    with pytest.warns(UserWarning, match="has the column 'cod'"):
        client.records(table, columns=["cod"]).to_arrow()


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (pa.table({"row": ["a", "b", "a"], "v": [1, 2, 3]}).to_reader(1), {}, "2 records have the row 'a'"),
        (pd.DataFrame({"row": [1, None], "v": 1}), {}, "no 'row' for its row"),
        (pd.DataFrame({"row": ["a", " "], "v": 1}), {}, "no 'row' for its row"),
        (pd.DataFrame({"a": ["x:y"], "b": "z", "v": 1}), {"row": ["a", "b"]}, "'a' holds 'x:y', but only the last"),
        (pd.DataFrame({"v": [1]}), {}, "Say which columns make the row"),
        (pd.DataFrame({"Id": [1], "v": 1}), {"row": "id"}, "Did you mean Id"),
        (pd.DataFrame({"row": ["a", "b"], "v": [1, "x"]}), {}, "one type each.*column v"),
        (pa.table([["a"], [1], [2]], names=["row", "v", "v"]), {}, "'v' is given twice"),
        (pd.DataFrame({"row": ["a"], "v": pd.Period("2026-01")}), {}, "'v' holds .*period.*cast it first"),
        (pa.table({"row": ["a"], "v": pa.array([2**40], pa.timestamp("s"))}), {}, "outside the years"),
        (pa.table({"row": [*"ab"], "v": [1, 2], "l": ["secret", None]}), {"visibility_column": "l"}, "has no label"),
        (pa.table({"row": ["a"], "l": ["x"]}), {"visibility_column": "l", "visibility": "x"}, "not both"),
        (pa.table({"row": ["a"], "v": [1]}), {"bulk": True, "merge_repeats": True}, "keeps no order"),
        ([{"row": "a"}], {}, "not list"),
    ],
)
def test_a_bad_frame_is_refused_before_a_table_is_made(client, frame, options, message):
    with pytest.raises(CumuloError, match=message):
        client.write_records("never", frame, **options)
    assert not client.tables.exists("never")


def test_mistakes_in_reading_name_their_cause(client, new_table):
    table = new_table()
    write_texts(client, table, v=["x"])
    for message, options in {
        "'00000' is not made of a:b": {"row": ["a", "b"]},
        "has cells named 'v'": {"row": "v"},
        "'row' is '00000' .* not int64": {"types": {"row": pa.int64()}},
        "'v' is 'x' .* not date32": {"types": {"v": pa.date32()}},
        "types as Arrow's": {"types": {"v": int}},
        "columns as a list": {"columns": "v"},
        "BAD_AUTHORIZATIONS": {"authorizations": ["other"]},
    }.items():
        with pytest.raises(CumuloError, match=message):
            client.records(table, **options).to_arrow()

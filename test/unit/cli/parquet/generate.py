"""Writes the Parquet files of this folder, as the programs that analysts use write them.

    pip install pyarrow==27.0.0 pandas==3.1.2 duckdb==2.0.1 polars==2.2.0 fastparquet==2026.11.0 pyspark==4.3.0
    python generate.py
"""

import base64
import datetime as dt
import shutil
import tempfile
from decimal import Decimal
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyarrow.parquet.encryption as pe
from pyspark.sql import SparkSession

HERE = Path(__file__).parent


def orders():
    """The same 120 records in many layouts. The tests compute them too."""
    table = pa.table(
        {
            "id": range(120),
            "city": [None if i % 7 == 0 else ["Oslo", "Zürich", "東京"][i % 3] for i in range(120)],
            "price": [i / 4 for i in range(120)],
            "paid": [i % 2 == 0 for i in range(120)],
            "items": [None if i % 11 == 0 else list(range(i % 5)) for i in range(120)],
        }
    )
    small = {"row_group_size": 50, "data_page_size": 64, "write_batch_size": 7, "store_schema": False}
    pq.write_table(table, HERE / "orders-none.parquet", compression="none", data_page_version="1.0", **small)
    pq.write_table(table, HERE / "orders-checksums.parquet", compression="none", write_page_checksum=True)
    pq.write_table(table, HERE / "orders-v2.parquet", compression="zstd", data_page_version="2.0", **small)
    for codec in ["snappy", "gzip", "brotli", "lz4"]:
        pq.write_table(table, HERE / f"orders-{codec}.parquet", compression=codec, store_schema=False)
    encodings = {"id": "DELTA_BINARY_PACKED", "city": "DELTA_BYTE_ARRAY", "price": "BYTE_STREAM_SPLIT"}
    pq.write_table(table, HERE / "orders-delta.parquet", use_dictionary=False, column_encoding=encodings)
    pl.from_arrow(table).write_parquet(HERE / "orders-polars.parquet")
    duckdb.from_arrow(table).write_parquet(str(HERE / "orders-duckdb.parquet"))
    return table


def types():
    """A record of extremes, one of ordinary values, and one of nulls."""
    point = pa.struct([("x", pa.float32()), ("__proto__", pa.string()), ("2", pa.binary()), ("1", pa.date32())])
    columns = {
        "int8": (pa.int8(), -128, 7),
        "int64": (pa.int64(), -(2**63), 2**53 + 1),
        "uint32": (pa.uint32(), 2**32 - 1, 0),
        "uint64": (pa.uint64(), 2**64 - 1, 0),
        "half": (pa.float16(), -2.0, 0.5),
        "float": (pa.float32(), float("-inf"), 0.1),
        "double": (pa.float64(), float("nan"), 0.1 + 0.2),
        "money": (pa.decimal128(9, 2), Decimal("-0.05"), Decimal("1.50")),
        "wide": (pa.decimal128(38, 10), Decimal("-1234567890123456789012345678.0123456789"), Decimal(0)),
        "date": (pa.date32(), dt.date(1, 1, 1), dt.date(2024, 2, 29)),
        "time": (pa.time64("us"), dt.time(23, 59, 59, 999999), dt.time(9, 5)),
        "local": (pa.timestamp("ns"), -1, 1709210096_000000000),
        "instant": (pa.timestamp("ms", "Europe/Oslo"), 253402300799999, 1709210096_500),
        "text": (pa.string(), "\ufeff spaced ", ""),
        "bytes": (pa.binary(), b"\xff\x00", b"plain"),
        "uuid": (pa.uuid(), b"\xff" * 16, bytes(range(16))),
        "json": (pa.json_(), '{"n": 12345678901234567890}', "[]"),
        "lists": (pa.list_(pa.list_(pa.float64())), [[], None, [None, float("nan")]], [[1.5, 2]]),
        "point": (point, {}, {"x": 0.1, "__proto__": 'a"b', "2": b"\xff", "1": dt.date(2024, 2, 29)}),
        "map": (pa.map_(pa.int32(), pa.decimal128(4, 2)), [], [(2, Decimal("1.50")), (1, None)]),
        "singles": (pa.list_(pa.struct([("a", pa.int64())])), [None], [{"a": 2**53 + 1}]),
        "nothing": (pa.null(), None, None),
    }
    arrays = {name: pa.array([*values, None], kind) for name, (kind, *values) in columns.items()}
    pq.write_table(pa.table({"id": ["extreme", "usual", "null"], **arrays}), HERE / "types.parquet", store_schema=False)


def duck():
    trips = """from (values
        (1, 'Ann, "A"', 12.50::decimal(6,2), 0.1::float, true, date '2024-02-29', timestamp '2024-02-29 12:34:56.25',
         '00000000-0000-4000-8000-00000000000f'::uuid, time '09:05:00'),
        (2, null, 7, -2.5, false, date '1969-12-31', timestamp '1969-12-31 23:59:59', null, null)
    ) trips(id, name, fare, ratio, paid, day, started, key, clock)"""
    duckdb.sql(f"copy ({trips}) to '{HERE}/trips.parquet'; copy ({trips}) to '{HERE}/trips.csv'")
    users = "select {'id': 7, 'tags': ['a', null]} as user, map {'k': [1]} as scores, 3 as n"
    duckdb.sql(f"copy ({users}) to '{HERE}/users.parquet'; copy ({users}) to '{HERE}/users.jsonl'")
    duckdb.sql(f"copy (select 1 id, interval '14 months 3 days 1.5 seconds' wait) to '{HERE}/interval.parquet'")
    duckdb.sql(f"copy (select 1 id, {{'a': 1}}::variant payload) to '{HERE}/variant.parquet'")


def frames():
    frame = pd.DataFrame({"size": pd.Categorical(["S", None, "L"]), "count": [1, None, 3]})
    frame.index = pd.RangeIndex(10, 40, 10, name="id")
    frame.to_parquet(HERE / "pandas-index.parquet")
    frame.reset_index().to_parquet(HERE / "fastparquet.parquet", engine="fastparquet", compression="LZ4")
    frame.reset_index()[:0].to_parquet(HERE / "empty.parquet")


def encrypted():
    class Keys(pe.KmsClient):
        def wrap_key(self, key, _):
            return base64.b64encode(key)

    factory = pe.CryptoFactory(lambda _: Keys())
    for name, plain in [("encrypted", False), ("encrypted-column", True)]:
        settings = pe.EncryptionConfiguration(footer_key="f", column_keys={"c": ["pay"]}, plaintext_footer=plain)
        properties = factory.file_encryption_properties(pe.KmsConnectionConfig(), settings)
        pq.write_table(pa.table({"id": [1], "pay": [2]}), HERE / f"{name}.parquet", encryption_properties=properties)


def spark(table):
    builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    session = builder.config("spark.driver.host", "127.0.0.1").config("spark.sql.session.timeZone", "UTC").getOrCreate()

    def save(frame, name, **options):
        with tempfile.TemporaryDirectory() as folder:
            frame.coalesce(1).write.options(**options).parquet(f"{folder}/out")
            shutil.copy(next(Path(folder).glob("out/*.parquet")), HERE / name)

    schema = "id long, city string, price double, paid boolean, items array<long>"
    save(session.createDataFrame(table.to_pylist(), schema), "orders-spark.parquet", compression="lz4")
    events = """select 1 id, timestamp '2024-02-29 12:34:56.000001' at, 1.50 price, array(1, 2) sizes,
        array(named_struct('a', 1)) singles, array(array(1), array()) lists, map('k', array('v')) tags"""
    save(session.sql(events), "spark.parquet")
    session.conf.set("spark.sql.parquet.writeLegacyFormat", "true")
    save(session.sql(events), "spark-legacy.parquet")


types()
duck()
frames()
encrypted()
spark(orders())

"""A password that is a function, and changes while work goes on."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pyarrow as pa
import pytest
from pyspark import cloudpickle
from pyspark.sql.types import StringType, StructField, StructType

import cumulo
from cumulo import CumuloError, Mutation
from cumulo.spark._source import source_with

numbers = itertools.count()


class Account:
    """A user who may do anything with a table, and whose password is kept in a file."""

    def __init__(self, root, url, table, file):
        self._root = root
        self.table = table
        self.file = file
        self.login = {"url": url, "user": f"rotating{next(numbers)}"}
        root.call("security.createUser", user=self.login["user"], password="first")
        file.write_text("first")
        for permission in ("READ", "WRITE", "BULK_IMPORT"):
            root.security.grant(self.login["user"], f"Table.{permission}", table=table)

    def rotate(self):
        password = f"password{next(numbers)}"
        self._root.call("security.changePassword", user=self.login["user"], password=password)
        self.file.write_text(password)

    def connect(self, password, **options):
        return cumulo.connect(**self.login, password=password, **options)


@pytest.fixture
def account(instance, client, new_table, tmp_path):
    return Account(client, instance.url, new_table(["m"]), tmp_path / "password")


@pytest.mark.parametrize("write", ["write", "bulk_write"])
def test_a_write_and_a_scan_go_on(account, write):
    def mutations():
        yield Mutation("a").put("f", "q", "v")
        account.rotate()
        yield Mutation("z").put("f", "q", "v")

    with account.connect(account.file.read_text) as client:
        getattr(client, write)(account.table, mutations())
        rows = []
        for entry in client.scan(account.table):
            rows.append(entry.row)
            account.rotate()
    assert rows == [b"a", b"z"]


def test_a_store_that_is_late_or_down_is_asked_again(account):
    answers = iter(["first", "first", OSError("down"), "first"])

    def password():
        answer = next(answers, None) or account.file.read_text()
        if isinstance(answer, OSError):
            raise answer
        return answer

    with account.connect(password) as client:
        account.rotate()
        assert client.tables.exists(account.table)
    assert list(answers) == []


def test_a_store_that_is_a_rotation_behind_is_asked_again(account):
    answers = iter(["first", "replaced as well"])
    with account.connect(lambda: next(answers, None) or account.file.read_text()) as client:
        account.rotate()
        assert client.tables.exists(account.table)


def test_threads_share_one_new_password(account):
    asked = []
    together = Barrier(8)

    def password():
        asked.append(account.file.read_text())
        return asked[-1]

    with account.connect(password) as client, ThreadPoolExecutor(8) as threads:

        def call(_):
            together.wait()
            return client.tables.exists(account.table)

        account.rotate()
        assert all(threads.map(call, range(8)))
    assert asked == ["first", account.file.read_text()]


def test_a_password_that_stays_wrong_fails(account):
    asked = []
    with pytest.raises(CumuloError, match="BAD_CREDENTIALS"):
        account.connect(lambda: asked.append(1) or "wrong")
    assert len(asked) == 2
    with pytest.raises(CumuloError, match="must return text, not bytes"):
        account.connect(account.file.read_bytes)
    with account.connect(lambda: "first", timeout=2) as client:
        account.rotate()
        with pytest.raises(CumuloError, match="BAD_CREDENTIALS"):
            client.tables.list()


def shipped(value):
    """As Spark gets it to a worker."""
    return cloudpickle.loads(cloudpickle.dumps(value))


@pytest.mark.parametrize("bulk", ["false", "true"])
def test_sparks_tasks_take_the_function_along(account, client, bulk):
    file, schema = account.file, StructType([StructField("row", StringType())])
    source = shipped(source_with(lambda: file.read_text()))
    options = {**account.login, "table": account.table}

    def batches():
        yield pa.record_batch({"row": ["a"]})
        account.rotate()
        yield pa.record_batch({"row": ["z"]})

    writer = shipped(source({**options, "bulk": bulk})).writer(schema, False)
    writer.commit([shipped(writer).write(batches())])
    reader = source(options).reader(schema)
    parts = reader.partitions()
    account.rotate()
    rows = [row for part in parts for batch in shipped(reader).read(part) for row in batch["row"].to_pylist()]
    assert rows == ["a", "z"]
    with pytest.raises(CumuloError, match="BAD_CREDENTIALS"):
        source({**options, "password": "first"}).reader(schema)
    with pytest.raises(CumuloError, match=r"cumulo\.spark\.register"):
        source({**options, "password": str(file.read_text)}).reader(schema)

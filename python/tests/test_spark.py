import base64
import json
import os
import re
import runpy
import sys
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pytest
from pyspark import TaskContext, cloudpickle
from pyspark.sql import SparkSession, functions
from pyspark.sql.datasource import EqualTo, GreaterThan, In, LessThanOrEqual, Not, StringStartsWith
from pyspark.sql.types import StructType

import cumulo.spark
from cumulo import CumuloError, Mutation
from cumulo.spark._source import CumuloDataSource

REPOSITORY = Path(__file__).parents[2]
ROWS = 2000
SPLITS = ["r0499", "r0999", "r1499"]

# Spark's workers cannot import the tests.
for module in (__name__, "conftest"):
    cloudpickle.register_pickle_by_value(sys.modules[module])


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    return tmp_path_factory.mktemp("spark-logs")


@pytest.fixture(scope="module")
def spark(logs, tmp_path_factory):
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    (logs / "log4j2.properties").write_text(
        "rootLogger.level=info\nrootLogger.appenderRef.file.ref=file\nappender.file.type=File\nappender.file.name=file\n"
        f"appender.file.fileName={logs}/driver.log\n"
    )
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraJavaOptions": f"-XX:TieredStopAtLevel=1 -Dlog4j2.configurationFile={logs}/log4j2.properties",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.eventLog.enabled": "true",
        "spark.eventLog.compress": "false",
        "spark.eventLog.dir": str(logs),
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    # Two threads, and two attempts at each task.
    session = SparkSession.builder.master("local[2,2]").config(map=settings).getOrCreate()
    cumulo.spark.register(session)
    yield session
    session.stop()


@pytest.fixture(scope="module")
def fill(client, new_table):
    def filled():
        table = new_table(SPLITS, **{"table.scan.max.memory": "8K"})
        client.write(
            table,
            (
                Mutation(f"r{n:04}")
                .put("n", "q", str(n))
                .put("raw", b"\xff", b"\x00")
                .put("s", "", "x", visibility="secret")
                for n in range(ROWS)
            ),
        )
        return table

    return filled


@pytest.fixture(scope="module")
def table(fill):
    return fill()


@pytest.fixture(scope="module")
def load(spark, instance):
    def loaded(table, source="cumulo", schema=None, **options):
        reader = spark.read.format(source).options(**instance.login, table=table, **options)
        return (reader.schema(schema) if schema else reader).load()

    return loaded


@pytest.fixture(scope="module")
def save(instance):
    def saved(frame, source="cumulo", **options):
        frame.write.format(source).options(**instance.login, **options).mode("append").save()

    return saved


def tuples(frame):
    return [tuple(record) for record in frame.collect()]


def entries_read(frame):
    """Runs the query, and gives Spark's own count of the records that left the source."""
    found = tuples(frame)
    scan = frame._jdf.queryExecution().executedPlan().collectLeaves().head()
    return found, scan.metrics().apply("numOutputRows").value()


def test_a_read_equals_a_scan_with_a_partition_for_each_tablet(client, table, load):
    frame = load(table, authorizations="secret")
    assert frame.dtypes == [*((name, "binary") for name in cumulo.Entry._fields[:5]), ("timestamp", "bigint")]
    records = tuples(frame.withColumn("partition", functions.spark_partition_id()))
    assert [record[:-1] for record in records] == list(client.scan(table, authorizations=["secret"]))
    assert Counter(record[-1] for record in records) == {0: 1500, 1: 1500, 2: 1500, 3: 1500}


def test_options_choose_the_entries_and_a_schema_their_types(table, load):
    frame = load(
        table,
        schema="value long, row string",
        ranges=json.dumps([{"prefix": "r000"}, {"start": "r0497", "end": "r0517", "endInclusive": False}]),
        columns="n:q",
        iterators=json.dumps([{"priority": 30, "name": "g", "type": "GrepIterator", "options": {"term": "7"}}]),
    )
    assert tuples(frame) == [(n, f"r{n:04}") for n in (7, 497, 507)]


def test_a_record_can_be_a_whole_row(client, table, load):
    records = load(table, byRow=True, authorizations="secret").collect()
    assert len(records) == ROWS
    flattened = [(record.row, *entry) for record in records for entry in record.entries]
    assert flattened == list(client.scan(table, authorizations=["secret"]))


def test_pushed_filters_read_fewer_entries(table, load):
    condition = "row >= 'r0490' AND row < 'r0510' AND family = 'n' AND value != '500'"
    expected, whole = entries_read(load(table).where(condition))
    assert (len(expected), whole) == (19, 2 * ROWS)
    assert entries_read(load(table, pushFilters=True).where(condition)) == (expected, 20)
    text = load(table, schema="row string", pushFilters=True)
    assert entries_read(text.where("row LIKE 'r123%' AND row IN ('r1230', 'r0001')")) == ([("r1230",)] * 2, 2)


def test_by_default_a_filter_does_not_narrow_other_uses_of_its_data_frame(table, load):
    frame = load(table, columns="n")
    assert len(frame.where("row = 'r0001'").union(frame.where("row = 'r1999'")).collect()) == 2
    assert frame.count() == ROWS


def planned(instance, table, filters=(), schema="row binary, family binary", **options):
    """The partitions that the source plans, each as its entries, without Spark."""
    source = CumuloDataSource({**instance.login, "table": table, "pushFilters": "true", **options})
    reader = source.reader(StructType.fromDDL(schema))
    assert list(reader.pushFilters(list(filters))) == list(filters)
    return [
        [tuple(each.values()) for batch in reader.read(part) for each in batch.to_pylist()]
        for part in reader.partitions()
    ]


@pytest.mark.usefixtures("spark")
def test_only_filters_that_cannot_change_the_answer_are_pushed(instance, client, table, new_table):
    def sizes(*filters, **options):
        return [len(part) for part in planned(instance, table, filters, **options)]

    row, family = ("row",), ("family",)
    assert sizes(GreaterThan(row, b"r0498"), LessThanOrEqual(row, b"r0501")) == [2, 4]
    assert sizes(StringStartsWith(row, "r19"), In(family, (b"raw", None))) == [100]
    assert sizes(EqualTo(row, b"r0001"), EqualTo(row, b"r0002")) == [0]
    assert sizes(EqualTo(family, b"raw"), columns="n") == [0]
    assert sizes(Not(EqualTo(row, b"r0001")), GreaterThan(family, b"z")) == [1000] * 4
    assert sizes(EqualTo(row, "R0001"), schema="row string collate UTF8_LCASE") == [1000] * 4
    overlapping = json.dumps([{"start": "r0490", "end": "r0509"}, {"row": "r0500"}])
    assert sizes(ranges=overlapping) == [20, 20]
    assert sizes(ranges=overlapping, autoAdjustRanges="false") == [40, 2]

    first = {"priority": 30, "name": "first", "type": "FirstEntryInRowIterator"}
    filters = [EqualTo(row, b"r0001"), EqualTo(family, b"raw")]
    assert planned(instance, table, filters, iterators=json.dumps([first])) == [[(b"r0001", b"n")]]
    attached = new_table(**{"table.iterator.scan.first": "30,FirstEntryInRowIterator"})
    client.write(attached, client.scan(table))
    assert planned(instance, attached, filters) == [[(b"r0001", b"n")]]


@pytest.mark.usefixtures("spark")
def test_wrong_options_and_columns_are_refused_when_the_job_is_planned(instance, table):
    for message, options in {
        "no option authorisations.*Did you mean authorizations": {"authorisations": "secret"},
        "no option auths.*Did you mean authorizations": {"auths": "secret"},
        "no option by_row.*Did you mean byRow": {"by_row": "true"},
        "no option requestedby, only .*table": {"requestedBy": "ann"},
        "no field option,.*Did you mean options": {"iterators": '[{"option": {}}]'},
        "option ranges is wrong: there is no field from": {"ranges": '[{"from": "a"}]'},
        "option ranges is wrong: Expecting value": {"ranges": "a"},
        "option isolated is wrong": {"isolated": "yes"},
        "no column key": {"schema": "key binary"},
        "row cannot be read as int64": {"schema": "row long"},
    }.items():
        with pytest.raises(CumuloError, match=message):
            planned(instance, table, **options)
    for message, (columns, options, overwrite) in {
        "only appends": ("row string", {"table": table}, True),
        "Give the option table": ("row string", {}, False),
        "no column 'label'": ("row string, label string", {"table": table}, False),
        "see unix_millis": ("row string, timestamp timestamp", {"table": table}, False),
        "value must hold text or bytes": ("row string, value long", {"table": table}, False),
    }.items():
        with pytest.raises(CumuloError, match=message):
            CumuloDataSource({**instance.login, **options}).writer(StructType.fromDDL(columns), overwrite)


def test_records_go_to_their_own_tables_which_can_be_created(spark, instance, client, save):
    frame = spark.sql("SELECT * FROM VALUES ('a', 'named'), ('b', NULL), ('c', '') AS t(row, table)")
    options = {**instance.login, "table": "fallback", "createTables": "true", "simulate": "true"}
    CumuloDataSource(options).writer(frame.schema, False).write(
        iter(pa.table({"row": ["a"], "table": [""]}).to_batches())
    )
    assert not client.tables.exists("fallback")
    save(frame, table="fallback", createTables=True)
    assert [[entry.row for entry in client.scan(name)] for name in ("named", "fallback")] == [[b"a"], [b"b", b"c"]]


@pytest.mark.usefixtures("spark")
@pytest.mark.parametrize("adjust", ["true", "false"])
@pytest.mark.parametrize("change", ["rename", "swap", "remake"])
def test_a_read_stays_with_the_table_that_it_was_planned_for(instance, client, new_table, names, change, adjust):
    table = new_table(["m"])
    client.write(table, pa.table({"row": ["a", "z"], "family": ["f", "f"]}))
    source = CumuloDataSource({**instance.login, "table": table, "pushFilters": "true", "autoAdjustRanges": adjust})
    reader = source.reader(StructType.fromDDL("row string, family string"))
    getattr(names, change)(table)

    def rows():
        reader.pushFilters([EqualTo(("family",), "f")])
        parts = cloudpickle.loads(cloudpickle.dumps(reader.partitions()))
        return [row for part in parts for batch in reader.read(part) for row in batch["row"].to_pylist()]

    if change == "remake":
        with pytest.raises(CumuloError, match="TABLE_DOESNT_EXIST"):
            rows()
    else:
        assert rows() == ["a", "z"]


def run_task(writer, **columns):
    return cloudpickle.loads(cloudpickle.dumps(writer)).write(iter(pa.table(columns).to_batches()))


@pytest.mark.usefixtures("spark")
@pytest.mark.parametrize("bulk", ["false", "true"])
@pytest.mark.parametrize("naming", ["option", "column", "created"])
def test_every_task_writes_to_the_table_that_the_write_began_on(instance, client, new_table, names, naming, bulk):
    table = f"created_{bulk}" if naming == "created" else new_table()
    options = {**instance.login, "bulk": bulk, "createTables": "true"}
    given, column = ({}, {"table": [table]}) if naming == "column" else ({"table": table}, {})
    schema = StructType.fromDDL(", ".join(f"{name} string" for name in ("row", *column)))
    writer = CumuloDataSource({**options, **given}).writer(schema, False)
    first = run_task(writer, row=["a"], **column)
    names.rename(table)
    second = run_task(writer, row=["b"], **column)
    assert not client.tables.exists(table)
    client.tables.create(table)
    writer.commit([first, second, run_task(writer, row=["c"], **column)])
    found = [[entry.row for entry in client.scan(name)] for name in (names.archive(table), table)]
    assert found == [[b"a", b"b", b"c"], []]


@pytest.mark.usefixtures("spark")
@pytest.mark.parametrize("bulk", ["false", "true"])
def test_a_write_fails_if_its_tasks_took_a_new_name_for_two_tables(instance, names, bulk):
    table = f"named_late_{bulk}"
    source = CumuloDataSource({**instance.login, "bulk": bulk, "createTables": "true"})
    writer = source.writer(StructType.fromDDL("row string, table string"), False)
    first = run_task(writer, row=["a"], table=[table])
    names.swap(table)
    with pytest.raises(CumuloError, match=f"{table} meant 2 tables"):
        writer.commit([first, run_task(writer, row=["b"], table=[table])])


@pytest.mark.parametrize("bulk", [False, True])
def test_a_job_copies_between_two_tables_whose_names_pass_on_while_it_runs(
    instance, client, new_table, load, save, names, bulk
):
    source, copy = new_table(["m"]), new_table()
    client.write(source, pa.table({"row": ["a", "z"]}))
    names_for = type(names)

    def swapping(batches):
        for batch in batches:
            if batch["row"][0].as_py() == b"a":
                with instance.connect() as own:
                    for table in (source, copy):
                        names_for(own).swap(table)
            yield batch

    frame = load(source).coalesce(1)
    save(frame.mapInArrow(swapping, frame.schema), table=copy, bulk=bulk)
    assert [[entry.row for entry in client.scan(name)] for name in (names.archive(copy), copy)] == [[b"a", b"z"], []]


def test_a_read_names_its_context(instance, table):
    iterators = json.dumps([{"priority": 30, "name": "mine", "type": "com.example.Mine"}])
    source = CumuloDataSource({**instance.login, "table": table, "iterators": iterators, "context": "absent"})
    reader = source.reader(StructType().add("row", "string"))
    with pytest.raises(CumuloError, match="context absent has no jars"):
        list(reader.read(reader.partitions()[0]))


def test_rejected_mutations_fail_the_job(spark, new_table, save):
    table = new_table(**{"table.constraint.2": "VisibilityConstraint"})
    with pytest.raises(Exception, match=r"MUTATIONS_REJECTED.*1 by VisibilityConstraint"):
        save(spark.sql("SELECT 'a' AS row, 'other' AS visibility"), table=table)


class FailsOnce(CumuloDataSource):
    """The first attempt at the first task does all its work, and then fails."""

    @classmethod
    def name(cls):
        return "fails_once"

    def writer(self, schema, overwrite):
        writer = super().writer(schema, overwrite)

        class Failing(type(writer)):
            def write(self, iterator):
                message = super().write(iterator)
                task = TaskContext.get()
                if (task.partitionId(), task.attemptNumber()) == (0, 0):
                    raise RuntimeError("made to fail")
                return message

        writer.__class__ = Failing
        return writer


def test_a_retried_task_adds_nothing_twice_in_a_bulk_write_but_does_in_a_plain_one(spark, client, new_table, save):
    spark.dataSource.register(FailsOnce)
    numbers = spark.range(0, 6000, 1, 2).selectExpr(
        "format_string('r%04d', id * 7 % 2000) AS row", "string(id) AS value"
    )
    sums = Counter()
    for n in range(6000):
        sums[f"r{n * 7 % 2000:04}"] += n

    def stored(**options):
        table = new_table(SPLITS, sums=True, **{"table.compaction.major.ratio": "100"})
        by_tablet = cumulo.spark.partition_by_tablet(numbers, client.tables.list_splits(table))
        save(by_tablet, "fails_once", table=table, batchBytes=20_000, **options)
        files = [each["files"] for each in client.call("tables.tablets", table=table)["tablets"]]
        return {entry.row.decode(): int(entry.value) for entry in client.scan(table)}, files

    found, files = stored(bulk=True)
    assert found == sums
    assert files == [1, 1, 1, 1]
    assert stored()[0] == {row: total * (2 if row <= SPLITS[0] else 1) for row, total in sums.items()}


@pytest.mark.usefixtures("spark")
def test_the_word_count_example_on_its_own_instance_and_on_a_given_one(instance, client, monkeypatch, capsys):
    movies = json.loads((REPOSITORY / "node_modules/vega-datasets/data/movies.json").read_text())
    counts = Counter(word for movie in movies for word in re.findall("[a-z0-9]+", str(movie["Title"] or "").lower()))
    monkeypatch.setenv("CUMULO_PASSWORD", instance.login["password"])
    for arguments in ([], ["--url", instance.url]):
        monkeypatch.setattr(sys, "argv", ["word_count.py", *arguments])
        runpy.run_path(str(REPOSITORY / "examples" / "word_count.py"), run_name="__main__")
        assert capsys.readouterr().out.splitlines() == [f"{word} {count}" for word, count in counts.most_common(5)]
    assert {entry.row.decode(): int(entry.value) for entry in client.scan("example_word_counts")} == counts


def test_a_read_is_exact_while_its_tablet_splits_and_its_server_is_killed(spark, instance, client, fill, load):
    table = fill()
    instance.wait_until_spread(table)
    expected = list(client.scan(table))
    before = {server["id"] for server in client.call("instance.status")["servers"]}

    class Disturbed(CumuloDataSource):
        @classmethod
        def name(cls):
            return "disturbed"

        def reader(self, schema):
            reader = super().reader(schema)

            class Disturbing(type(reader)):
                def read(self, partition):
                    task = TaskContext.get()
                    assert task.attemptNumber() == 0, "The source must get through by itself"
                    batches = super().read(partition)
                    yield next(batches)
                    if task.partitionId() == 0:
                        instance.split_and_kill(table, "r0400")
                    yield from batches

            reader.__class__ = Disturbing
            return reader

    spark.dataSource.register(Disturbed)
    assert tuples(load(table, "disturbed")) == expected
    assert b"r0400" in client.tables.list_splits(table)
    assert before - {server["id"] for server in client.call("instance.status")["servers"]}


def test_the_password_is_in_no_plan_and_no_log(spark, instance, table, load, save, new_table, logs, capsys):
    frame = load(table, ranges='[{"row": "r0001"}]')
    for mode in ("extended", "formatted"):
        frame.explain(mode)
    save(frame, table=new_table())
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
    said = capsys.readouterr().out + "".join(
        path.read_text(errors="replace") for path in logs.rglob("*") if path.is_file()
    )
    assert all(sign in said for sign in ("== Physical Plan ==", "SparkListenerSQLExecutionStart", "Running task"))
    password = instance.login["password"]
    assert password not in said
    assert base64.b64encode(f"root:{password}".encode()).decode() not in said


def test_the_code_of_the_manual(spark, instance, client, capsys):
    names = {"spark": spark, **instance.login}
    manual = (REPOSITORY / "docs/python.md").read_text(encoding="utf-8")
    for block in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(block, names)
    assert capsys.readouterr().out.splitlines() == re.findall("# → (.*)", manual)
    assert len(names["frame"]) == 3
    assert list(client.scan("copy")) == list(client.scan("events"))[:2]

"""Namespaces, their permissions, and the settings that they share with tables."""

import itertools
import time
from contextlib import contextmanager

import pytest
from pyspark.sql.datasource import EqualTo
from pyspark.sql.types import StringType, StructField, StructType

import cumulo
from cumulo import CumuloError, IteratorSetting, Mutation, Permissions, Quotas
from cumulo.spark._source import CumuloDataSource

SUM = IteratorSetting(10, "sum", "SummingCombiner", {"all": "true", "type": "STRING"})
numbers = itertools.count()


@contextmanager
def fails_with(code):
    with pytest.raises(CumuloError) as failure:
        yield
    assert failure.value.code == code


def values_in(client, table):
    return [entry.value for entry in client.scan(table)]


@pytest.fixture
def namespace(client):
    """It has the table t."""
    name = f"n{next(numbers)}"
    client.namespaces.create(name)
    client.tables.create(f"{name}.t")
    return name


@pytest.fixture(params=["namespaces", "tables"])
def holder(request, client, namespace):
    """The calls for a kind of holder, and the name of one whose settings reach the table t."""
    return getattr(client, request.param), namespace if request.param == "namespaces" else f"{namespace}.t"


def test_the_life_of_a_namespace(client):
    namespaces = client.namespaces
    with fails_with("NAMESPACE_DOESNT_EXIST"):
        client.tables.create("old.t")
    namespaces.create("old", properties={"table.file.max": "7"})
    with fails_with("NAMESPACE_EXISTS"):
        namespaces.create("old")
    client.tables.create("old.t")
    its_id = namespaces.ids()["old"]

    def mutations():
        yield Mutation("a").put("f", "q", "1")
        namespaces.rename("old", "new")
        yield Mutation("b").put("f", "q", "2")

    client.write("old.t", mutations())
    client.bulk_write("new.t", Mutation("c").put("f", "q", "3"))
    assert values_in(client, "new.t") == [b"1", b"2", b"3"]
    assert (namespaces.exists("old"), namespaces.ids()["new"]) == (False, its_id)
    assert namespaces.list()[:2] == ["", "accumulo"]
    assert client.tables.get_properties("new.t")["table.file.max"] == "7"
    with fails_with("NAMESPACE_NOT_EMPTY"):
        namespaces.delete("new")
    client.tables.delete("new.t")
    namespaces.delete("new")
    assert not namespaces.exists("new")


def test_a_table_overrides_its_namespace(client, namespace):
    table, key = f"{namespace}.t", "table.file.max"
    assert client.tables.get_property_levels(table)["namespace"] == {}
    client.namespaces.set_property(namespace, key, "7")
    client.tables.set_property(table, key, "8")
    levels = client.tables.get_property_levels(table)
    assert (levels["namespace"][key], levels["table"][key], client.tables.get_properties(table)[key]) == ("7", "8", "8")
    client.tables.remove_property(table, key)
    assert client.tables.get_properties(table)[key] == "7"


def test_a_modification_starts_again_after_someone_elses(holder):
    calls, name = holder
    calls.set_properties(name, {"table.file.max": "10", "table.scan.max.memory": "8K"})
    seen = []

    def modify(own):
        seen.append(own["table.file.max"])
        if len(seen) == 1:
            calls.set_property(name, "table.file.max", "20")
        own["table.file.max"] = str(int(own["table.file.max"]) + 1)
        del own["table.scan.max.memory"]

    stored = calls.modify_properties(name, modify)
    assert (seen, stored["table.file.max"]) == (["10", "20"], "21")
    assert stored == calls.get_property_levels(name)["table" if "." in name else "namespace"]
    with fails_with("INVALID_PROPERTY"):
        calls.modify_properties(name, lambda own: own.update({"table.file.max": "many"}))


def test_iterators(client, namespace, holder):
    calls, name = holder
    calls.attach_iterator(name, SUM, scopes=["scan", "majc"])
    for value in "12":
        client.write(f"{namespace}.t", Mutation("a").put("f", "q", value))
    assert values_in(client, f"{namespace}.t") == [b"3"]
    calls.remove_iterator(name, "sum", scopes=["scan"])
    assert [scope for scope, attached in calls.list_iterators(name).items() if SUM in attached] == ["majc"]
    assert not [key for key in calls.get_properties(name) if ".scan.sum" in key]
    with pytest.raises(CumuloError, match="Choose scopes among"):
        calls.remove_iterator(name, "sum", scopes=["MAJC"])


def test_constraints(client, namespace, holder):
    calls, name = holder
    table, deletion = f"{namespace}.t", Mutation("a").put_delete("f", "q")
    number = calls.add_constraint(name, "NoDeleteConstraint")
    assert calls.list_constraints(name)["NoDeleteConstraint"] == number
    with fails_with("MUTATIONS_REJECTED"):
        client.write(table, deletion)
    calls.remove_constraint(name, number)
    client.write(table, deletion)
    assert "NoDeleteConstraint" not in calls.list_constraints(name)


def test_permissions(instance, client, namespace):
    security, table = client.security, f"{namespace}.t"
    client.write(table, Mutation("a").put("f", "q", "1"))
    client.call("security.createUser", user="tenant", password="pw")
    assert security.get_permissions("tenant") == Permissions([], {}, {})
    security.grant("tenant", "Namespace.READ", namespace=namespace)
    security.grant("tenant", "Table.WRITE", table=table)
    security.grant("tenant", "System.CREATE_NAMESPACE")
    assert security.has_permission("tenant", "Namespace.READ", namespace=namespace)
    assert security.has_permission("tenant", "Namespace.READ", namespace="accumulo")
    assert security.has_permission("tenant", "Table.WRITE", table=table)
    assert security.has_permission("tenant", "System.CREATE_NAMESPACE")
    assert not security.has_permission("tenant", "Namespace.READ", namespace="")
    assert not security.has_permission("tenant", "Table.READ", table=table)
    with pytest.raises(CumuloError, match="needs a namespace"):
        security.has_permission("tenant", "Namespace.READ")
    with cumulo.connect(instance.url, user="tenant", password="pw") as tenant:
        assert values_in(tenant, table) == [b"1"]
        security.revoke("tenant", "Namespace.READ", namespace=namespace)
        with fails_with("PERMISSION_DENIED"):
            values_in(tenant, table)


def test_quotas_and_usage(client, namespace):
    table = f"{namespace}.t"
    client.write(table, Mutation("a").put("f", "q", "1"))
    quotas = {"tables": "1", "bytes": "2", "write.rate": "3M", "read.rate": "4M"}
    client.namespaces.set_properties(namespace, {f"namespace.quota.{key}": value for key, value in quotas.items()})
    usage = client.namespaces.usage(namespace)
    assert (usage.name, usage.tables, usage.quotas) == (namespace, 1, Quotas(1, 2, 3 << 20, 4 << 20))
    assert [each.name for each in client.namespaces.list_usage()] == client.namespaces.list()
    with fails_with("QUOTA_EXCEEDED"):
        client.tables.create(f"{namespace}.more")
    # The servers learn a namespace's size from the master.
    deadline = time.monotonic() + 30
    with fails_with("QUOTA_EXCEEDED"):
        while time.monotonic() < deadline:
            client.write(table, Mutation("a").put("f", "q", "1"))


def test_a_write_that_a_quota_slows_outlasts_the_timeout(instance, client, namespace):
    table = f"{namespace}.t"
    client.namespaces.set_property(namespace, "namespace.quota.write.rate", "100K")
    with cumulo.connect(**instance.login, timeout=2) as impatient:
        impatient.write(table, Mutation("a").put("f", "q", b"1" * 700_000))
        impatient.write(table, Mutation("b").put("f", "q", "2"))
    assert [entry.row for entry in client.scan(table)] == [b"a", b"b"]


def test_spark_pushes_no_family_past_an_iterator_of_the_namespace(instance, client, namespace):
    table = f"{namespace}.t"
    client.write(table, Mutation("a").put("f", "q", "1").put("g", "q", "2"))
    schema = StructType([StructField("family", StringType())])

    def columns_read():
        reader = CumuloDataSource({**instance.login, "table": table, "pushFilters": "true"}).reader(schema)
        reader.pushFilters([EqualTo(("family",), "g")])
        return [column for part in reader.partitions() for column in part.value.columns]

    assert columns_read() == [(b"g", None)]
    client.namespaces.attach_iterator(
        namespace, IteratorSetting(30, "first", "FirstEntryInRowIterator"), scopes=["scan"]
    )
    assert columns_read() == []

"""What the client does with what it is given: no option is ignored in silence, and no caller's bytes are kept."""

import array

import pyarrow as pa
import pytest

import cumulo
from cumulo import CumuloError, IteratorSetting, Mutation, Query, Range


def reusing(texts):
    """Each text in turn, in one buffer."""
    buffer = bytearray(len(texts[0]))
    for text in texts:
        buffer[:] = text.encode()
        yield memoryview(buffer)
    buffer[:] = b"?" * len(buffer)


def test_mutations_ranges_columns_and_splits_own_their_bytes(client, new_table):
    table = new_table(reusing("52"))
    client.write(table, [Mutation(each).put(each, each, each) for each in reusing("1234567")])
    ranges = [make(each) for each in reusing("741") for make in (Range.exact, Range.prefix)]
    scan = client.scan(table, ranges=ranges, columns=((each, each) for each in reusing("123567")))
    assert [entry.value for entry in scan] == [b"1", b"7"]
    assert client.tables.list_splits(table) == [b"2", b"5"]


def test_a_query_and_an_iterator_setting_own_what_they_are_given(client, new_table):
    table = new_table()
    client.write(table, [Mutation(row).put("f", "q", row, visibility="secret") for row in "ab"])
    family, qualifier, held, options = bytearray(b"f"), bytearray(b"q"), bytearray(b"secret"), {"term": "a"}
    grep = IteratorSetting(30, "g", "GrepIterator", options)
    query = Query(table, columns=[(family, memoryview(qualifier))], authorizations=[held], iterators=[grep])
    family[0] = qualifier[0] = held[0] = ord("?")
    options["term"] = "b"
    assert [entry.row for entry in client.scan_piece(query)] == [b"a"]


@pytest.mark.parametrize("write", ["write", "bulk_write"])
def test_a_stream_may_use_one_buffer_for_all_its_batches(client, new_table, write):
    table = new_table()
    schema = pa.schema({"row": pa.large_binary(), "timestamp": pa.int64()})
    offsets, times = pa.py_buffer(array.array("q", [0, 1])), array.array("q", [0])

    def batches():
        for row in reusing("741"):
            times[0] = int(bytes(row))
            rows = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(row)])
            yield pa.record_batch([rows, pa.Array.from_buffers(pa.int64(), 1, [None, pa.py_buffer(times)])], schema)

    getattr(client, write)(table, pa.RecordBatchReader.from_batches(schema, batches()))
    assert [(entry.row, entry.timestamp) for entry in client.scan(table)] == [(b"1", 1), (b"4", 4), (b"7", 7)]


def test_a_user_that_a_token_overrides_is_warned_of(instance):
    with pytest.warns(UserWarning, match="user ann is ignored"), pytest.raises(CumuloError, match="BAD_CREDENTIALS"):
        cumulo.connect(instance.url, user="ann", token="a.b.c")


def test_a_misspelt_column_of_an_update_is_refused_with_the_right_name(client, new_table):
    with pytest.raises(CumuloError, match=r"Did you mean visibility\?"):
        client.write(new_table(), pa.table({"row": ["a"], "Visiblity": ["secret"]}))

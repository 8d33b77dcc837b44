from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import pyarrow as pa
from pyspark.sql.datasource import DataSourceReader, Filter, InputPartition
from pyspark.sql.types import BinaryType, StringType, StructType

from cumulo._pushdown.narrowing import IteratorStack
from cumulo._query import kept_to_table
from cumulo._range import intersection
from cumulo._scan import Scan
from cumulo._session import Session
from cumulo.spark._filters import with_families, with_rows
from cumulo.spark._options import ReadOptions
from cumulo.spark._records import Records


class Reader(DataSourceReader):
    """One partition for each tablet that the ranges touch."""

    def __init__(self, options: ReadOptions, schema: StructType) -> None:
        self._options = options
        self._records = Records(schema, by_row=options.by_row)
        # This runs on the driver, and each partition takes the id to its task.
        with closing(Session(options.login)) as session:
            self._query = kept_to_table(session, options.query)

    def partitions(self) -> Sequence[InputPartition]:
        query = self._query
        if self._options.adjust_ranges:
            with closing(Session(self._options.login)) as session:
                pieces = Scan(session, query).pieces()
        else:
            pieces = [replace(query, ranges=intersection([each], query.ranges)) for each in self._options.query.ranges]
        # Spark needs at least one.
        return [InputPartition(piece) for piece in pieces or [replace(query, ranges=[])]]

    def read(self, partition: InputPartition) -> Iterator[pa.RecordBatch]:
        with closing(Session(self._options.login)) as session:
            yield from self._records.of(Scan(session, partition.value).batches())


class FilteringReader(Reader):
    """Reads only the rows and families that the query's filters can pass.

    It must be asked for, because Spark keeps one plan for each `load()` of a Python source. Once a filter has been
    pushed into that plan, it narrows other uses of the same DataFrame too, which then silently miss entries.
    """

    def __init__(self, options: ReadOptions, schema: StructType) -> None:
        super().__init__(options, schema)
        # Numbers, and text with a collation, compare in another order than their bytes.
        self._in_byte_order = {(field.name,) for field in schema if field.dataType in (BinaryType(), StringType())}

    def pushFilters(self, filters: list[Filter]) -> Iterable[Filter]:
        if ("row",) in self._in_byte_order:
            self._query = with_rows(self._query, filters)
        narrowed = with_families(self._query, filters) if ("family",) in self._in_byte_order else self._query
        if narrowed != self._query:
            with closing(Session(self._options.login)) as session:
                if not IteratorStack(session, narrowed).looks_across_columns():
                    self._query = narrowed
        # Spark still applies every filter, so the scan need only read no less than they pass.
        return filters

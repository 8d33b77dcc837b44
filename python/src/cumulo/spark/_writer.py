from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql.datasource import DataSourceArrowWriter, WriterCommitMessage
from pyspark.sql.types import StringType, StructType

from cumulo._errors import CumuloError, invalid
from cumulo._session import Session
from cumulo._table_ref import TableRef
from cumulo._tables import Tables, ids_by_name
from cumulo._updates import sent_schema
from cumulo._writers import BatchSender, FileStager, TableWriter, import_files
from cumulo.spark._options import WriteOptions
from cumulo.spark._records import arrow_schema

Sink = TypeVar("Sink", TableWriter, FileStager)


@dataclass
class TaskReport(WriterCommitMessage):
    files_by_table: dict[TableRef, list[str]]
    """Every table that the task met, with the files that it staged for it, if any."""


class _Writer(DataSourceArrowWriter):
    """Made on the driver, which settles what table each name means before any task runs."""

    def __init__(self, options: WriteOptions, schema: StructType) -> None:
        self._options = options
        self._named_tables = "table" in schema.names
        if self._named_tables and schema["table"].dataType != StringType():
            raise invalid("The column table must hold text")
        if not self._named_tables and not options.table:
            raise invalid("Give the option table, or a column of that name")
        sent_schema(arrow_schema(StructType([field for field in schema if field.name != "table"])))
        self._ids = {} if options.simulate else self._ids_at_start()

    def _ids_at_start(self) -> dict[str, str]:
        """Those of all tables, because a record may name any."""
        with closing(Session(self._options.login)) as session:
            if not self._named_tables:
                self._create_if_asked(Tables(session), self._options.table)
            return ids_by_name(session)

    def _fill(
        self, session: Session, batches: Iterator[pa.RecordBatch], open_sink: Callable[[TableRef], Sink]
    ) -> dict[str, Sink]:
        sinks: dict[str, Sink] = {}
        for batch in batches:
            for table, updates in self._by_table(batch):
                if self._options.simulate:
                    continue
                if table not in sinks:
                    if table not in self._ids:
                        self._create_if_asked(Tables(session), table)
                    sinks[table] = open_sink(TableRef(table, self._ids.get(table)))
                sinks[table].add(updates)
        return sinks

    def _by_table(self, batch: pa.RecordBatch) -> Iterator[tuple[str, pa.RecordBatch]]:
        if not self._named_tables:
            yield self._options.table, batch
            return
        names = batch["table"].fill_null("")
        names = pc.if_else(pc.equal(names, pa.scalar("")), self._options.table, names)
        for name in names.unique():
            if not name.as_py():
                raise invalid("A record names no table, and there is no option table for it to go to")
            yield name.as_py(), batch.drop_columns("table").filter(pc.equal(names, name))

    def _create_if_asked(self, tables: Tables, table: str) -> None:
        try:
            if self._options.create_tables and not tables.exists(table):
                tables.create(table)
        except CumuloError as error:
            # Another task came first.
            if error.code != "TABLE_EXISTS":
                raise


class MutationWriter(_Writer):
    """Writes as it goes. What a failed task has written stays, and its retry writes it again."""

    def write(self, iterator: Iterator[pa.RecordBatch]) -> TaskReport:  # type: ignore[override]
        options = self._options
        with closing(Session(options.login)) as session:
            sender = BatchSender(session)
            writers = self._fill(
                session, iterator, lambda table: TableWriter(session, sender, table, options.batch_bytes)
            )
            for writer in writers.values():
                writer.finish()
        return TaskReport({writer.table: [] for writer in writers.values()})

    def commit(self, messages: list[WriterCommitMessage | None]) -> None:
        _gathered(messages, "Each of them has some of the records")


class BulkWriter(_Writer):
    """Tasks stage files, and the driver imports those of one attempt of each. The instance collects the others."""

    def write(self, iterator: Iterator[pa.RecordBatch]) -> TaskReport:  # type: ignore[override]
        options = self._options
        with closing(Session(options.login)) as session:
            stagers = self._fill(
                session,
                iterator,
                lambda table: FileStager(session, table, options.batch_bytes),
            )
            files = [stager.finish() for stager in stagers.values()]
        return TaskReport({stager.table: each for stager, each in zip(stagers.values(), files, strict=True)})

    def commit(self, messages: list[WriterCommitMessage | None]) -> None:
        by_table = _gathered(messages, "Nothing was imported")
        with closing(Session(self._options.login)) as session:
            for table, files in by_table.items():
                import_files(session, table, files, set_time=self._options.set_time)


def _gathered(messages: list[WriterCommitMessage | None], if_names_moved: str) -> dict[TableRef, list[str]]:
    """Each task looks up for itself a name that no table had at the start, so here they are checked to agree."""
    by_table: dict[TableRef, list[str]] = {}
    for message in messages:
        assert isinstance(message, TaskReport), "Spark commits only when every task has succeeded"
        for table, files in message.files_by_table.items():
            by_table.setdefault(table, []).extend(files)
    for name, tables in Counter(table.name for table in by_table if table.id is not None).items():
        if tables > 1:
            raise invalid(f"The name {name} meant {tables} tables during the job. {if_names_moved}")
    return by_table

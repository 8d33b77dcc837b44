"""The two ways into a table: mutations through the log, and staged files."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa

from cumulo._errors import CumuloError
from cumulo._rejections import Rejections
from cumulo._session import Json, Session, new_id
from cumulo._table_ref import TableRef
from cumulo._tables import wait_for
from cumulo._updates import RequestCutter

# Both keep a request well under API Gateway's 10 MB.
_BATCH_BYTES = 2 << 20
_PART_BYTES = 6 << 20
_PARTS_PER_FILE = 64
_FILES_PER_IMPORT = 10_000


@contextmanager
def _unknown_if_late() -> Iterator[None]:
    """Whoever took a time-out for a failure would write the same again."""
    try:
        yield
    except CumuloError as error:
        if error.code != "TIMED_OUT":
            raise
        raise CumuloError("OUTCOME_UNKNOWN", f"{error.message}. It may or may not have been applied") from error


class BatchSender:
    """Delivers batches exactly once and in order: each has the sender's id and the next number, which retries keep."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._id = new_id()
        self._number = 0

    def send(self, table: TableRef, updates: pa.Table) -> Json:
        self._number += 1
        first_sent = time.monotonic()

        def attempt() -> Json:
            batch = {"writer": self._id, "number": self._number, "ageMs": int((time.monotonic() - first_sent) * 1000)}
            return self._session.attempt("write", {**table.params, "batch": batch}, updates)

        with _unknown_if_late():
            return self._session.persist(f"a write to {table.name}", attempt)


class TableWriter:
    def __init__(self, session: Session, sender: BatchSender, table: TableRef, batch_bytes: int | None = None) -> None:
        self._session = session
        self._sender = sender
        self.table = table.kept_if_there(session)
        self._cutter = RequestCutter(batch_bytes or _BATCH_BYTES)
        self._rejections = Rejections()

    def add(self, batch: pa.RecordBatch) -> None:
        for updates in self._cutter.add(batch):
            self._send(updates)

    def finish(self) -> None:
        """Returns once all is durable, and raises if a constraint rejected anything."""
        for updates in self._cutter.rest():
            self._send(updates)
        self._rejections.raise_if_any()

    def _send(self, updates: pa.Table) -> None:
        self.table = self.table.kept(self._session)
        self._rejections.add(self.table.name, updates, self._sender.send(self.table, updates))


class FileStager:
    """Has the servers turn updates into files, which no scan sees until they are imported."""

    def __init__(self, session: Session, table: TableRef, batch_bytes: int | None = None) -> None:
        self._session = session
        self.table = table.kept_if_there(session)
        self._cutter = RequestCutter(batch_bytes or _PART_BYTES)
        self._parts: list[str] = []
        self._files: list[str] = []

    def add(self, batch: pa.RecordBatch) -> None:
        for updates in self._cutter.add(batch):
            self._stage(updates)

    def finish(self) -> list[str]:
        """The names of the files."""
        for updates in self._cutter.rest():
            self._stage(updates)
        if self._parts:
            self._assemble()
        return self._files

    def _stage(self, updates: pa.Table) -> None:
        self.table = self.table.kept(self._session)
        # A part whose name was lost with the reply is never used, so a retry adds nothing twice.
        staged = self._session.persist(
            f"a bulk write to {self.table.name}",
            lambda: self._session.attempt("bulk.write", self.table.params, updates),
        )
        self._parts.append(staged["part"])
        if len(self._parts) == _PARTS_PER_FILE:
            self._assemble()

    def _assemble(self) -> None:
        assembled: Json = {}
        while "file" not in assembled:
            assembled = self._session.call("bulk.assemble", {**self.table.params, "parts": self._parts})
        self._files.append(assembled["file"])
        self._parts = []


def import_files(session: Session, table: TableRef, files: Sequence[str], *, set_time: bool) -> None:
    for at in range(0, len(files), _FILES_PER_IMPORT):
        some = [{"file": file} for file in files[at : at + _FILES_PER_IMPORT]]
        params = {**table.params, "files": some, "setTime": set_time}
        with _unknown_if_late():
            wait_for(session, session.change("bulk.import", params))

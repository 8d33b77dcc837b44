from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import pyarrow as pa

from cumulo._bytes import BytesLike, listed, to_bytes
from cumulo._changes import ChangeFeed
from cumulo._count import Count, count
from cumulo._errors import invalid
from cumulo._login import DEFAULT_TIMEOUT_SECONDS, login_from
from cumulo._namespaces import Namespaces
from cumulo._per_process import PerProcess
from cumulo._query import IteratorSetting, Query, checked_count
from cumulo._range import Range
from cumulo._records.reading import Records
from cumulo._records.row_key import key_names
from cumulo._records.shape import Wanted, column_names, column_types
from cumulo._records.writing import OutgoingRecords
from cumulo._rows import Page, Row, read_page, rows_of
from cumulo._scan import Scan
from cumulo._security import Security
from cumulo._session import Json, Session
from cumulo._table_ref import TableRef
from cumulo._tables import Tables
from cumulo._updates import ArrowStream, Updates, record_batches
from cumulo._writers import BatchSender, FileStager, TableWriter, import_files

# A wrong URL should not take the whole timeout to show.
_CONNECT_SECONDS = 3.0


class Client:
    """One user's connection to an instance. Threads and forked processes may share it."""

    def __init__(self, session: Session) -> None:
        self._session = session
        # Reused, because a tablet remembers every sender that it has heard from lately. But a forked copy's batches
        # would have the numbers of the original's, and be dropped as repeats.
        self._idle_senders: PerProcess[list[BatchSender]] = PerProcess(list)
        self.tables = Tables(session)
        self.namespaces = Namespaces(session)
        self.security = Security(session)

    def write(self, table: str, updates: Updates) -> None:
        """Returns once the updates are durable and visible. Each mutation is atomic; together they are not.

        They are mutations, or Arrow data such as a table or a data frame, and are sent as they are read.
        """
        self._write(table, _batches_of(updates))

    def _write(self, table: str, batches: Iterable[pa.RecordBatch]) -> None:
        try:
            sender = self._idle_senders.get().pop()
        except IndexError:
            sender = BatchSender(self._session)
        writer = TableWriter(self._session, sender, TableRef(table))
        for batch in batches:
            writer.add(batch)
        writer.finish()
        # A sender whose batch failed is not used again: a retry of that batch may still be under way.
        self._idle_senders.get().append(sender)

    def bulk_write(self, table: str, updates: Updates, *, set_time: bool = False) -> None:
        """Stages the updates as files and then imports those, past the log and the table's constraints."""
        self._write_in_bulk(table, _batches_of(updates), set_time=set_time)

    def _write_in_bulk(self, table: str, batches: Iterable[pa.RecordBatch], *, set_time: bool) -> None:
        stager = FileStager(self._session, TableRef(table))
        for batch in batches:
            stager.add(batch)
        files = stager.finish()
        import_files(self._session, stager.table, files, set_time=set_time)

    def scan(
        self,
        table: str,
        *,
        ranges: Iterable[Range] = (Range(),),
        columns: Iterable[BytesLike | tuple[BytesLike, BytesLike]] = (),
        authorizations: Iterable[BytesLike] = (),
        iterators: Iterable[IteratorSetting] = (),
        isolated: bool = False,
        offline: bool = False,
        concurrency: int = 1,
        limit: int | None = None,
        row_limit: int | None = None,
        reverse: bool = False,
        context: str | None = None,
    ) -> Scan:
        """The entries of the ranges, which may overlap. A column is a family, or a family and a qualifier.

        They come in key order, unless `concurrency` allows several tablets to be read at once. `limit` is the most
        entries to read, and `row_limit` the most rows, each whole. With `reverse`, the last row comes first.
        """
        query = _query_of(table, ranges, columns, authorizations, iterators, context)
        query = replace(query, isolated=isolated, offline=offline, limit=limit, row_limit=row_limit, reverse=reverse)
        return Scan(self._session, query, concurrency)

    def get(
        self,
        table: str,
        row: BytesLike,
        *,
        columns: Iterable[BytesLike | tuple[BytesLike, BytesLike]] = (),
        authorizations: Iterable[BytesLike] = (),
        iterators: Iterable[IteratorSetting] = (),
        offline: bool = False,
        context: str | None = None,
    ) -> Row | None:
        """One row, whole and from one moment, or `None` if it has no entry that a scan would return."""
        query = _query_of(table, [Range.exact(row)], columns, authorizations, iterators, context)
        rows = rows_of(Scan(self._session, replace(query, isolated=True, offline=offline)).batches())
        return rows[0] if rows else None

    def page(
        self,
        table: str,
        *,
        ranges: Iterable[Range] = (Range(),),
        columns: Iterable[BytesLike | tuple[BytesLike, BytesLike]] = (),
        authorizations: Iterable[BytesLike] = (),
        iterators: Iterable[IteratorSetting] = (),
        offline: bool = False,
        reverse: bool = False,
        row_limit: int = 100,
        cursor: str | None = None,
        context: str | None = None,
    ) -> Page:
        """`row_limit` whole rows, and a cursor for the next call. Only the last page has fewer rows, or no cursor."""
        query = _query_of(table, ranges, columns, authorizations, iterators, context)
        query = replace(query, offline=offline, reverse=reverse, row_limit=checked_count(row_limit, "row_limit", 1))
        # A query string gives empty text where there is no cursor.
        return read_page(self._session, query, cursor or None)

    def count(
        self,
        table: str,
        *,
        ranges: Iterable[Range] = (Range(),),
        columns: Iterable[BytesLike | tuple[BytesLike, BytesLike]] = (),
        authorizations: Iterable[BytesLike] = (),
        iterators: Iterable[IteratorSetting] = (),
        offline: bool = False,
        context: str | None = None,
    ) -> Count:
        """How many rows and entries a scan would return. The servers count them."""
        query = _query_of(table, ranges, columns, authorizations, iterators, context)
        return count(self._session, replace(query, offline=offline))

    def changes(
        self,
        table: str,
        *,
        from_: str | None = "now",
        range: Range | None = None,
        authorizations: Iterable[BytesLike] = (),
        follow: bool = True,
    ) -> ChangeFeed:
        """The changes of a table that keeps them, from `"now"`, the `"oldest"` or a feed's cursor.

        The feed has its place when this returns. With a cursor, `range` must lie within the rows of its feed. Without
        `follow`, a loop ends once it has had every change so far.
        """
        if range is not None and not isinstance(range, Range):
            raise invalid("Expected a Range, such as Range.prefix('row')")
        # A store of cursors gives `None` where it has none.
        start = "now" if from_ is None else from_
        return ChangeFeed(self._session, table, start, range, _to_authorizations(authorizations), follow)

    def write_records(
        self,
        table: str,
        frame: ArrowStream,
        *,
        row: str | Iterable[str] | None = None,
        family: str = "",
        visibility: BytesLike = b"",
        visibility_column: str | None = None,
        merge_repeats: bool = False,
        bulk: bool = False,
    ) -> None:
        """Writes a data frame, or other Arrow data, as `cumulo load` writes a file. The table is created if needed.

        A record's row is its `row` columns, joined by colons: by default the frame's index, or else its column `row`.
        Each other field that is neither null nor empty becomes a cell, whose qualifier is the column's name.
        """
        if bulk and merge_repeats:
            raise invalid("A bulk write keeps no order among records with one row: merge them first, or leave out bulk")
        records = OutgoingRecords(frame, row, _to_family(family), to_bytes(visibility, "visibility"), visibility_column)
        if not merge_repeats:
            records.check_unique()
        records.prepare(self.tables, table)
        if bulk:
            self._write_in_bulk(table, records.updates(), set_time=True)
        else:
            self._write(table, records.updates())
        records.warn_of_empty_records()

    def records(
        self,
        table: str,
        *,
        row: str | Iterable[str] | None = None,
        family: str | None = None,
        columns: Iterable[str] | None = None,
        types: Mapping[str, pa.DataType] | pa.Schema | None = None,
        visibility_column: str | None = None,
        ranges: Iterable[Range] = (Range(),),
        authorizations: Iterable[BytesLike] = (),
        iterators: Iterable[IteratorSetting] = (),
        limit: int | None = None,
        sample: int = 10_000,
        reverse: bool = False,
        context: str | None = None,
    ) -> Records:
        """The rows of the ranges as records with typed columns: what `write_records` or `cumulo load` wrote.

        `row` names the key columns. Without a `family`, all are read, and a column is named `family:qualifier`, or by
        its qualifier where the family is empty. `limit` is the most records to read. A stream or a query learns the
        columns and types that it is not told from the first `sample` entries. With `reverse`, the last row
        comes first.
        """
        wanted = Wanted(
            None if row is None else key_names(row),
            None if family is None else _to_family(family),
            None if columns is None else column_names(columns),
            column_types({} if types is None else types),
            visibility_column,
        )
        query = _query_of(table, ranges, [] if family is None else [family], authorizations, iterators, context)
        most = None if limit is None else checked_count(limit, "limit")
        # Isolated, so that no record is half from before a mutation and half from after it.
        query = replace(query, isolated=True, row_limit=most, reverse=reverse)
        return Records(self._session, query, wanted, checked_count(sample, "sample"))

    def scan_piece(self, piece: Query) -> Scan:
        """The entries of one of the pieces that `Scan.pieces` gave."""
        return Scan(self._session, piece)

    def call(self, method: str, /, **params: object) -> Json:
        """Calls any method of the HTTP API, until it gets through. Give a change a `requestId`, to make it once."""
        return self._session.call(method, params)

    def close(self) -> None:
        self._session.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _batches_of(updates: Updates) -> Iterable[pa.RecordBatch]:
    # Through Arrow's C interface, the failure of a scan would lose its type and code.
    return updates.batches() if isinstance(updates, Scan) else record_batches(updates)


def _query_of(
    table: str,
    ranges: Iterable[Range],
    columns: Iterable[BytesLike | tuple[BytesLike, BytesLike]],
    authorizations: Iterable[BytesLike],
    iterators: Iterable[IteratorSetting],
    context: str | None,
) -> Query:
    query = Query(
        table,
        tuple(listed(ranges, "ranges")),
        tuple(map(_to_column, listed(columns, "columns"))),
        _to_authorizations(authorizations),
        tuple(listed(iterators, "iterators")),
        context=context,
    )
    if not all(isinstance(each, Range) for each in query.ranges):
        raise invalid("Expected a list of ranges, such as [Range.exact('row')]")
    if not all(isinstance(each, IteratorSetting) for each in query.iterators):
        raise invalid("Expected a list of iterators, each an IteratorSetting")
    return query


def _to_authorizations(authorizations: Iterable[BytesLike]) -> tuple[bytes, ...]:
    return tuple(to_bytes(each, "authorization") for each in listed(authorizations, "authorizations"))


def _to_family(family: str) -> str:
    if not isinstance(family, str):
        raise invalid(f"The family of records must be text, not {type(family).__name__}")
    return family


def _to_column(column: BytesLike | tuple[BytesLike, BytesLike]) -> tuple[bytes, bytes | None]:
    if isinstance(column, tuple):
        family, qualifier = column
        return to_bytes(family, "family"), to_bytes(qualifier, "qualifier")
    return to_bytes(column, "family"), None


def connect(
    url: str | None = None,
    *,
    user: str | None = None,
    password: str | Callable[[], str] | None = None,
    token: str | None = None,
    timeout: float = DEFAULT_TIMEOUT_SECONDS,
    password_secret: str | None = None,
    iam: bool | None = None,
    aws: object = None,
) -> Client:
    """Logs in. The defaults are CUMULO_URL with CUMULO_IAM, CUMULO_USER or root, and the first that is set of
    CUMULO_PASSWORD, CUMULO_PASSWORD_SECRET and CUMULO_TOKEN.

    A `password` that is a function is called at first, and again whenever a server refuses its last password.
    A bearer `token` takes the place of the user and password. `timeout` is how many seconds a call is retried.

    `password_secret` is the ARN of a secret in AWS Secrets Manager that holds the password. With `iam`, calls are
    signed for a gateway behind IAM. Both use the credentials of the `boto3.Session` in `aws`, or else boto3's default.
    """
    session = Session(
        login_from(url, user, password, token, timeout, password_secret=password_secret, iam=iam, aws=aws)
    )
    session.persist(
        "logging in", lambda: session.attempt("instance.info", {}), min(timeout, _CONNECT_SECONDS), patience=0
    )
    return Client(session)

from collections.abc import Iterable, Mapping

from cumulo._bytes import BytesLike, from_json, listed, to_bytes
from cumulo._erasure import ErasureReport, in_operations, report_of, rows_to_remove
from cumulo._errors import CumuloError
from cumulo._range import Range, to_row_range
from cumulo._session import Json, Session
from cumulo._settings import Holder, Settings
from cumulo._table_ref import TableRef

_SPLITS_PER_CALL = 90
# A bound may be far longer than a split point can be.
_START_BYTES = 256
_EVERY_ROW = Range()


def wait_for(session: Session, started: Json) -> None:
    """Returns once the operation is done, and raises if it failed."""
    while True:
        progress = session.call("operations.wait", {"operation": started["operation"], "waitMs": session.wait_ms})
        if "error" in progress:
            raise CumuloError(progress["error"]["code"], progress["error"]["message"])
        if progress["state"] == "done":
            return


def ids_by_name(session: Session) -> dict[str, str]:
    return {table["name"]: table["id"] for table in session.call("tables.list", {})["tables"]}


def splits_of(session: Session, table: TableRef, over: Range = _EVERY_ROW) -> list[bytes]:
    """At least those that lie inside the range."""
    splits: list[bytes] = []
    while not splits or over.stop is None or splits[-1] < over.stop:
        after = splits[-1] if splits else over.first[:_START_BYTES] or None
        page = session.call("tables.tablets", {**table.params, "after": after})
        for tablet in page["tablets"]:
            if "through" not in tablet["rows"]:
                return splits
            splits.append(from_json(tablet["rows"]["through"], "split point"))
    return splits


class Tables(Settings):
    """The commonest table operations. `Client.call` reaches the rest."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def create(
        self, table: str, *, splits: Iterable[BytesLike] = (), properties: Mapping[str, str] | None = None
    ) -> None:
        rows = sorted_splits(splits)
        params = {"table": table, "splits": rows[:_SPLITS_PER_CALL], "properties": dict(properties or {})}
        self._session.change("tables.create", params)
        self.add_splits(table, rows[_SPLITS_PER_CALL:])

    def delete(self, table: str) -> None:
        wait_for(self._session, self._session.change("tables.delete", TableRef(table).kept(self._session).params))

    def delete_rows(self, table: str, range: Range) -> None:
        """Removes the rows of the range, without delete markers, and adds no split point."""
        rows = to_row_range(rows_to_remove(range))
        params = {**TableRef(table).kept(self._session).params, "ranges": [rows]}
        wait_for(self._session, self._session.change("tables.deleteRows", params))

    def erase(self, table: str, ranges: Range | Iterable[Range]) -> ErasureReport:
        """Removes the rows from every file of the table. Returns where copies of them remain, and until when."""
        operations = in_operations(ranges)
        target = TableRef(table).kept(self._session)
        copies = []
        for some in operations:
            params = {**target.params, "ranges": list(map(to_row_range, some))}
            wait_for(self._session, self._session.change("tables.erase", params))
            copies += self._session.call("tables.copies", params)["remaining"]
        return report_of(copies)

    def exists(self, table: str) -> bool:
        return table in self.list()

    def add_splits(self, table: str, splits: Iterable[BytesLike]) -> None:
        rows = sorted_splits(splits)
        target = TableRef(table)
        for at in range(0, len(rows), _SPLITS_PER_CALL):
            target = target.kept(self._session)
            params = {**target.params, "splits": rows[at : at + _SPLITS_PER_CALL]}
            wait_for(self._session, self._session.change("tables.addSplits", params))

    def list_splits(self, table: str) -> list[bytes]:
        """The split points in order. Each is the last row of a tablet."""
        return splits_of(self._session, TableRef(table).kept(self._session))

    def id(self, table: str) -> str:
        """The id of the table that has the name now. Given to `Client.call` as `tableId`, it follows renames."""
        table_id: str = self._session.call("tables.id", {"table": table})["tableId"]
        return table_id

    def list(self) -> list[str]:
        return list(ids_by_name(self._session))

    def _holder(self, name: str) -> Holder:
        return Holder(self._session, "table", TableRef(name).kept(self._session).params)


def sorted_splits(splits: Iterable[BytesLike]) -> list[bytes]:
    return sorted({to_bytes(row, "split point") for row in listed(splits, "split points")})

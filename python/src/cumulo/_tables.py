from collections.abc import Iterable, Mapping

from cumulo._bytes import BytesLike, from_json, listed, to_bytes
from cumulo._errors import CumuloError
from cumulo._session import Json, Session
from cumulo._settings import Holder, Settings
from cumulo._table_ref import TableRef

_SPLITS_PER_CALL = 90


def wait_for(session: Session, started: Json) -> None:
    """Returns once the operation is done, and raises if it failed."""
    while True:
        progress = session.call("operations.wait", {"operation": started["operation"]})
        if "error" in progress:
            raise CumuloError(progress["error"]["code"], progress["error"]["message"])
        if progress["state"] == "done":
            return


def ids_by_name(session: Session) -> dict[str, str]:
    return {table["name"]: table["id"] for table in session.call("tables.list", {})["tables"]}


def splits_of(session: Session, table: TableRef) -> list[bytes]:
    splits: list[bytes] = []
    while True:
        page = session.call("tables.tablets", {**table.params, "after": splits[-1] if splits else None})
        for tablet in page["tablets"]:
            if "through" not in tablet["rows"]:
                return splits
            splits.append(from_json(tablet["rows"]["through"], "split point"))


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

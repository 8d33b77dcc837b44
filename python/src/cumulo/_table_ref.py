"""Which table a call goes to.

A name can pass to another table at any time. So work of several calls, or whose call may be repeated, looks the name
up once when it begins, and every call then carries the table's id.
"""

from __future__ import annotations

from dataclasses import dataclass

from cumulo._errors import CumuloError
from cumulo._session import Session


@dataclass(frozen=True)
class TableRef:
    name: str
    """With an id, it only serves messages."""
    id: str | None = None

    @property
    def params(self) -> dict[str, str | None]:
        return {"table": self.name, "tableId": self.id}

    def kept(self, session: Session) -> TableRef:
        """The same table with its id. A server of the first release gives none, and work then goes by the name."""
        return self._looked_up(session, unless=("UNSUPPORTED",))

    def kept_if_there(self, session: Session) -> TableRef:
        """For a write that has nothing to send yet. By the time that it has, the table may have been made."""
        return self._looked_up(session, unless=("UNSUPPORTED", "TABLE_DOESNT_EXIST"))

    def _looked_up(self, session: Session, unless: tuple[str, ...]) -> TableRef:
        if self.id is not None:
            return self
        try:
            return TableRef(self.name, session.call("tables.id", {"table": self.name})["tableId"])
        except CumuloError as error:
            if error.code in unless:
                return self
            raise

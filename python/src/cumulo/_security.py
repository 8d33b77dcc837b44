from typing import NamedTuple

from cumulo._errors import invalid
from cumulo._session import Session


class Permissions(NamedTuple):
    """What a user has been granted. Tables and namespaces are by name, and left out if the user has nothing on them."""

    system: list[str]
    namespaces: dict[str, list[str]]
    tables: dict[str, list[str]]


class Security:
    """Permissions. One that starts with `Table.` needs a `table`, and one with `Namespace.` needs a `namespace`."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def grant(self, user: str, permission: str, *, table: str | None = None, namespace: str | None = None) -> None:
        params = {"user": user, "permission": permission, "table": table, "namespace": namespace}
        self._session.change("security.grant", params)

    def revoke(self, user: str, permission: str, *, table: str | None = None, namespace: str | None = None) -> None:
        params = {"user": user, "permission": permission, "table": table, "namespace": namespace}
        self._session.change("security.revoke", params)

    def get_permissions(self, user: str) -> Permissions:
        held = self._session.call("security.permissions", {"user": user})
        return Permissions(held["system"], held.get("namespaces", {}), held["tables"])

    def has_permission(
        self, user: str, permission: str, *, table: str | None = None, namespace: str | None = None
    ) -> bool:
        """Whether the user has this very permission. Every user may read `!METADATA`, and its namespace."""
        if not permission.startswith(("System.", "Namespace.", "Table.")):
            raise invalid(f"A permission starts with System., Namespace. or Table., unlike {permission}")
        for kind, name in (("table", table), ("namespace", namespace)):
            needs = permission.startswith(f"{kind.title()}.")
            if needs != (name is not None):
                raise invalid(f"{permission} {'needs' if needs else 'is not a permission on'} a {kind}")
        held = self.get_permissions(user)
        if table is not None:
            return permission in {**held.tables, "!METADATA": ["Table.READ"]}.get(table, [])
        if namespace is not None:
            is_everyones = (namespace, permission) == ("accumulo", "Namespace.READ")
            return is_everyones or permission in held.namespaces.get(namespace, [])
        return permission in held.system

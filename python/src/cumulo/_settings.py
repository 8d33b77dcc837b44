"""Properties, and the iterators and constraints that are kept in them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass

from cumulo._bytes import listed
from cumulo._errors import CumuloError, invalid
from cumulo._query import IteratorSetting
from cumulo._session import Json, Session

_LEVELS = ("default", "site", "system", "namespace", "table")
_SCOPES = ("scan", "minc", "majc")
_CONSTRAINT = "table.constraint."
# Each conflict means that someone else's change went through.
_MODIFY_ATTEMPTS = 100


@dataclass(frozen=True)
class Holder:
    """One table or namespace."""

    session: Session
    level: str
    """`table` or `namespace`."""
    naming: Mapping[str, object]
    """The parameters that say which one."""

    def levels(self) -> dict[str, dict[str, str]]:
        given: Json = self.session.call(f"{self.level}s.properties", self.naming)
        return {level: given.get(level, {}) for level in _LEVELS}

    def effective(self) -> dict[str, str]:
        return {key: value for level in self.levels().values() for key, value in level.items()}

    def own(self) -> dict[str, str]:
        return self.levels()[self.level]

    def change(self, method: str, **params: object) -> None:
        self.session.change(f"{self.level}s.{method}", {**self.naming, **params})


def attached_iterators(properties: Mapping[str, str], scope: str) -> list[IteratorSetting]:
    """By priority."""
    scoped = _under(properties, f"table.iterator.{scope}.")
    settings = []
    for name in (key for key in scoped if "." not in key):
        priority, _, type_ = scoped[name].partition(",")
        settings.append(IteratorSetting(int(priority), name, type_.strip(), _under(scoped, f"{name}.opt.")))
    return sorted(settings, key=lambda setting: (setting.priority, setting.name))


def _under(properties: Mapping[str, str], prefix: str) -> dict[str, str]:
    return {key.removeprefix(prefix): value for key, value in properties.items() if key.startswith(prefix)}


def _constraint_numbers(holder: Holder) -> dict[str, int]:
    return {type_: int(number) for number, type_ in _under(holder.effective(), _CONSTRAINT).items()}


def _checked_scopes(scopes: Iterable[str]) -> list[str]:
    chosen = list(listed(scopes, "scopes"))
    if not chosen or not set(chosen).issubset(_SCOPES):
        raise invalid(f"Choose scopes among {', '.join(_SCOPES)}, not {chosen}")
    return chosen


class Settings(ABC):
    """The calls that tables and namespaces have in common. `name` is that of the table or the namespace."""

    @abstractmethod
    def _holder(self, name: str) -> Holder: ...

    def get_properties(self, name: str, /) -> dict[str, str]:
        """The values in effect, from whichever level."""
        return self._holder(name).effective()

    def get_property_levels(self, name: str, /) -> dict[str, dict[str, str]]:
        """What `default`, `site`, `system`, `namespace` and `table` set. A later level overrides an earlier one."""
        return self._holder(name).levels()

    def set_properties(self, name: str, /, properties: Mapping[str, str | None]) -> None:
        """Makes all the changes or none. `None` or empty text removes a setting."""
        self._holder(name).change("setProperties", properties=dict(properties))

    def set_property(self, name: str, /, key: str, value: str) -> None:
        self.set_properties(name, {key: value})

    def remove_property(self, name: str, /, key: str) -> None:
        self.set_properties(name, {key: None})

    def modify_properties(self, name: str, /, modify: Callable[[dict[str, str]], object]) -> dict[str, str]:
        """Has `modify` change a dict of its own properties, then stores and returns that.

        If someone else has changed them meanwhile, `modify` is called again with the new ones.
        """
        if not callable(modify):
            raise invalid("modify_properties takes a function that changes the properties")
        holder = self._holder(name)
        conflicts = 0
        while True:
            before = holder.own()
            after = dict(before)
            modify(after)
            changes = {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}
            try:
                holder.change("setProperties", properties=changes, expected=before)
                return {key: value for key, value in after.items() if value}
            except CumuloError as error:
                conflicts += 1
                if error.code != "PROPERTIES_CHANGED" or conflicts == _MODIFY_ATTEMPTS:
                    raise

    def attach_iterator(self, name: str, /, iterator: IteratorSetting, *, scopes: Iterable[str] = _SCOPES) -> None:
        if not isinstance(iterator, IteratorSetting):
            raise invalid(f"Expected an IteratorSetting, not {type(iterator).__name__}")
        self._holder(name).change("attachIterator", iterator=asdict(iterator), scopes=_checked_scopes(scopes))

    def remove_iterator(self, name: str, /, iterator_name: str, *, scopes: Iterable[str] = _SCOPES) -> None:
        keys = [f"table.iterator.{scope}.{iterator_name}" for scope in _checked_scopes(scopes)]
        options = tuple(f"{key}.opt." for key in keys)
        holder = self._holder(name)
        removed = [key for key in holder.own() if key in keys or key.startswith(options)]
        holder.change("setProperties", properties=dict.fromkeys(removed))

    def list_iterators(self, name: str, /) -> dict[str, list[IteratorSetting]]:
        """The attached iterators of each scope, by priority."""
        properties = self.get_properties(name)
        return {scope: attached_iterators(properties, scope) for scope in _SCOPES}

    def add_constraint(self, name: str, /, type: str) -> int:
        """Returns the constraint's number."""
        holder = self._holder(name)
        holder.change("addConstraint", type=type)
        number = _constraint_numbers(holder).get(type)
        if number is None:
            raise invalid(f"Constraint {type} was added to {holder.level} {name}, and removed again by someone else")
        return number

    def remove_constraint(self, name: str, /, number: int) -> None:
        self.remove_property(name, f"{_CONSTRAINT}{number}")

    def list_constraints(self, name: str, /) -> dict[str, int]:
        """Each constraint's number, by its type."""
        return _constraint_numbers(self._holder(name))

"""Spark hands options over as text."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from cumulo._bytes import from_json
from cumulo._errors import CumuloError, invalid
from cumulo._login import DEFAULT_TIMEOUT_SECONDS, Login, login_from
from cumulo._near_miss import known_names
from cumulo._query import IteratorSetting, Query
from cumulo._range import Range
from cumulo._session import Json

T = TypeVar("T")

_FUNCTION_AS_TEXT = re.compile(r"<(function|bound method) .+>")


@dataclass(frozen=True)
class ReadOptions:
    login: Login
    query: Query
    by_row: bool
    adjust_ranges: bool
    push_filters: bool

    @staticmethod
    def parse(given: Mapping[str, str], registered_password: Callable[[], str] | None) -> ReadOptions:
        options = _Options(given)
        query = Query(
            options.get("table", str, ""),
            options.get("ranges", _ranges, [Range()]),
            options.get("columns", _columns, []),
            options.get("authorizations", _authorizations, []),
            options.get("iterators", _iterators, []),
            options.flag("isolated"),
            options.flag("offline"),
            context=options.get("context", str, "") or None,
        )
        parsed = ReadOptions(
            options.login(registered_password),
            query,
            by_row=options.flag("byRow"),
            adjust_ranges=options.flag("autoAdjustRanges", default=True),
            push_filters=options.flag("pushFilters"),
        )
        options.refuse_the_rest()
        if not query.table:
            raise invalid("Give the option table")
        return parsed


@dataclass(frozen=True)
class WriteOptions:
    login: Login
    table: str
    create_tables: bool
    simulate: bool
    batch_bytes: int | None
    bulk: bool
    set_time: bool

    @staticmethod
    def parse(given: Mapping[str, str], registered_password: Callable[[], str] | None) -> WriteOptions:
        options = _Options(given)
        parsed = WriteOptions(
            options.login(registered_password),
            table=options.get("table", str, ""),
            create_tables=options.flag("createTables"),
            simulate=options.flag("simulate"),
            batch_bytes=options.get("batchBytes", _batch_bytes, None),
            bulk=options.flag("bulk"),
            set_time=options.flag("setTime"),
        )
        options.refuse_the_rest()
        if parsed.set_time and not parsed.bulk:
            raise invalid("The option setTime needs bulk. Other writes get the tablet's time if they have no timestamp")
        return parsed


class _Options:
    def __init__(self, given: Mapping[str, str]) -> None:
        self._unread = {name.lower(): text for name, text in given.items()}
        self._known: list[str] = []

    def get(self, name: str, parse: Callable[[str], T], default: T) -> T:
        self._known.append(name)
        text = self._unread.pop(name.lower(), None)
        try:
            return default if text is None else parse(text)
        except (ValueError, TypeError, CumuloError) as error:
            reason = error.message if isinstance(error, CumuloError) else error
            raise invalid(f"The option {name} is wrong: {reason}") from None

    def flag(self, name: str, *, default: bool = False) -> bool:
        return self.get(name, _boolean, default)

    def login(self, registered_password: Callable[[], str] | None) -> Login:
        url, user, password, token = (self.get(name, str, "") for name in ("url", "user", "password", "token"))
        if _FUNCTION_AS_TEXT.fullmatch(password):
            raise invalid("Spark turns options into text: give a function as cumulo.spark.register(spark, password=…)")
        timeout = self.get("timeout", float, DEFAULT_TIMEOUT_SECONDS)
        secret = self.get("passwordSecret", str, "")
        iam: bool | None = self.get("iam", _boolean, None)
        chosen = password if password or secret or token else registered_password
        return login_from(url, user, chosen, token, timeout, password_secret=secret, iam=iam)

    def refuse_the_rest(self) -> None:
        """A misspelt option would silently change what is read."""
        if self._unread:
            name = min(self._unread)
            raise invalid(f"There is no option {name}, {known_names(name, sorted(self._known))}")


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"expected true or false, not {text!r}")
    return text.lower() == "true"


def _batch_bytes(text: str) -> int:
    if not 0 < int(text) <= 64 << 20:
        raise ValueError(f"expected 1 to {64 << 20}, not {text}")
    return int(text)


def _json_list(text: str, fields: set[str]) -> list[Json]:
    items = json.loads(text)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError("expected a JSON list of objects")
    if unknown := {name for item in items for name in item} - fields:
        raise ValueError(f"there is no field {min(unknown)}, {known_names(min(unknown), sorted(fields))}")
    return items


def _iterators(text: str) -> list[IteratorSetting]:
    return [IteratorSetting(**each) for each in _json_list(text, {"priority", "name", "type", "options"})]


def _ranges(text: str) -> list[Range]:
    return [
        _range(each) for each in _json_list(text, {"row", "prefix", "start", "end", "startInclusive", "endInclusive"})
    ]


def _range(fields: Json) -> Range:
    for name, make in (("row", Range.exact), ("prefix", Range.prefix)):
        if name in fields:
            if len(fields) > 1:
                raise ValueError("a range has a row, or a prefix, or a start and an end")
            return make(from_json(fields[name], name))
    start, end = (from_json(fields[name], name) if name in fields else None for name in ("start", "end"))
    start_inclusive, end_inclusive = (_boolean(str(fields.get(f"{name}Inclusive", True))) for name in ("start", "end"))
    return Range(start, end, start_inclusive=start_inclusive, end_inclusive=end_inclusive)


def _columns(text: str) -> list[tuple[bytes, bytes | None]]:
    if text.lstrip().startswith("["):
        columns = _json_list(text, {"family", "qualifier"})
    else:
        columns = [dict(zip(("family", "qualifier"), each.split(":", 1), strict=False)) for each in _words(text)]
    return [
        (
            from_json(each.get("family"), "family"),
            from_json(each["qualifier"], "qualifier") if "qualifier" in each else None,
        )
        for each in columns
    ]


def _authorizations(text: str) -> list[bytes]:
    tokens = json.loads(text) if text.lstrip().startswith("[") else _words(text)
    return [from_json(token, "authorization") for token in tokens]


def _words(text: str) -> list[str]:
    return [word for word in map(str.strip, text.split(",")) if word]

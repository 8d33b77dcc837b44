from collections import Counter

import pyarrow as pa

from cumulo._bytes import from_json
from cumulo._errors import CumuloError, RejectedMutation, Violation
from cumulo._session import Json
from cumulo._updates import mutation_starts

_MOST_NAMED = 1000


class Rejections:
    """What constraints have rejected of one writer's mutations. It must be shown every request, to number them."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, int, str]] = Counter()
        self._named: list[RejectedMutation] = []
        self._mutations_sent = 0

    def add(self, table: str, updates: pa.Table, reply: Json) -> None:
        starts = mutation_starts(updates)[:-1]
        for each in reply["violations"]:
            self._counts[_reason_of(each)] += each["count"]
        if reply.get("refusals") and len(self._named) < _MOST_NAMED:
            self._name(table, updates["row"].take(starts).to_pylist(), reply["refusals"])
        self._mutations_sent += len(starts)

    def _name(self, table: str, rows: list[bytes | None], refusals: list[Json]) -> None:
        indexes_by_row: dict[bytes | None, list[int]] = {}
        for index, each in enumerate(rows, self._mutations_sent):
            indexes_by_row.setdefault(each, []).append(index)
        for refusal in refusals:
            row = from_json(refusal["row"], "row")
            indexes = indexes_by_row[row]
            nth = 1 if len(indexes) == 1 else refusal.get("nth")
            found = None if nth is None else indexes[nth - 1]
            self._named.append(RejectedMutation(table, row, found, *_reason_of(refusal["violation"])))
        self._named.sort(key=lambda named: -1 if named.index is None else named.index)
        del self._named[_MOST_NAMED:]

    def raise_if_any(self) -> None:
        if violations := [Violation(*reason, count) for reason, count in self._counts.items()]:
            reasons = "; ".join(f"{each.mutations} by {each.constraint} ({each.description})" for each in violations)
            message = f"Mutations were rejected: {reasons}. The others were applied"
            raise CumuloError("MUTATIONS_REJECTED", message, violations, self._named)


def _reason_of(violation: Json) -> tuple[str, int, str]:
    return violation["constraint"], violation["code"], violation["description"]

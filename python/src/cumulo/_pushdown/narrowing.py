"""Ways to make a query read less, and when its iterators allow them."""

from dataclasses import replace

from cumulo._pushdown.condition import Condition
from cumulo._query import IteratorSetting, Query, is_limited, table_of
from cumulo._range import holds, intersection, members
from cumulo._session import Session
from cumulo._settings import Holder, attached_iterators

# What these return for one column does not depend on which others are read.
_CELL_BY_CELL = {
    *("VersioningIterator", "AgeOffFilter", "ColumnAgeOffFilter", "TimestampFilter", "RegExFilter", "GrepIterator"),
    *("ReqVisFilter", "VisibilityFilter", "ColumnSliceFilter", "CfCqSliceFilter", "SortedKeyIterator"),
    *("SummingCombiner", "MinCombiner", "MaxCombiner", "SummingArrayCombiner", "AggregatingIterator"),
}
_HIGHEST_PRIORITY = 2**31 - 1
# Every page's request repeats them.
MOST_COLUMNS = 1000


class IteratorStack:
    """The iterators that a query runs: its own, and those of its table."""

    def __init__(self, session: Session, query: Query) -> None:
        attached = attached_iterators(Holder(session, "table", table_of(query).params).effective(), "scan")
        self._settings = [*attached, *query.iterators]

    def looks_across_columns(self) -> bool:
        """Whether one might give another answer if it saw fewer columns."""
        types = (setting.type.removeprefix("org.apache.accumulo.core.iterators.") for setting in self._settings)
        return not _CELL_BY_CELL.issuperset(name.removeprefix("user.") for name in types)

    def topped(self, query: Query, *types: str) -> Query:
        """The query with more iterators above all others, if there is room. They must only leave out what is unused."""
        top = max((setting.priority for setting in self._settings), default=0)
        if top + len(types) > _HIGHEST_PRIORITY:
            return query
        added = [IteratorSetting(top + i, f"cumuloPushdown{type_}", type_) for i, type_ in enumerate(types, 1)]
        return replace(query, iterators=[*query.iterators, *added])


def for_entries(session: Session, query: Query, columns: set[str], condition: Condition) -> Query:
    """A query for at least the entries that the condition passes, and at least these of their fields."""
    # A limit chooses its entries before the condition sees them.
    if is_limited(query):
        return query
    query = replace(query, ranges=intersection(query.ranges, condition.values("row")))
    narrowed = _with_columns(query, condition)
    if narrowed == query and "value" in columns:
        return query
    stack = IteratorStack(session, query)
    if not stack.looks_across_columns():
        query = narrowed
    return query if "value" in columns else stack.topped(query, "SortedKeyIterator")


def _with_columns(query: Query, condition: Condition) -> Query:
    families, qualifiers = condition.values("family"), condition.values("qualifier")
    named_families, named_qualifiers = members(families), members(qualifiers)
    if not query.columns and named_families is None:
        return query
    columns: list[tuple[bytes, bytes | None]] = []
    for family, qualifier in query.columns or [(family, None) for family in named_families or ()]:
        if not holds(families, family):
            continue
        if qualifier is None and named_qualifiers is not None:
            columns += [(family, each) for each in named_qualifiers]
        elif qualifier is None or holds(qualifiers, qualifier):
            columns.append((family, qualifier))
        if len(columns) > MOST_COLUMNS:
            return query
    # No columns would mean all of them.
    return replace(query, columns=columns) if columns else replace(query, ranges=[])

"""Turns Spark's filters into ranges and columns."""

from collections.abc import Iterable
from dataclasses import replace

from pyspark.sql.datasource import (
    EqualNullSafe,
    EqualTo,
    Filter,
    GreaterThan,
    GreaterThanOrEqual,
    In,
    LessThan,
    LessThanOrEqual,
    StringStartsWith,
)

from cumulo._bytes import BytesLike, to_bytes
from cumulo._query import Query, table_of
from cumulo._range import Range, intersection
from cumulo._session import Session
from cumulo._settings import Holder, attached_iterators

# What these return for one family does not depend on which others are read.
_CELL_BY_CELL = {
    *("VersioningIterator", "AgeOffFilter", "ColumnAgeOffFilter", "TimestampFilter", "RegExFilter", "GrepIterator"),
    *("ReqVisFilter", "VisibilityFilter", "ColumnSliceFilter", "CfCqSliceFilter", "SortedKeyIterator"),
    *("SummingCombiner", "MinCombiner", "MaxCombiner", "SummingArrayCombiner", "AggregatingIterator"),
}


def with_rows(query: Query, filters: Iterable[Filter]) -> Query:
    for each in filters:
        if (ranges := _ranges_of(each)) is not None:
            query = replace(query, ranges=intersection(query.ranges, ranges))
    return query


def with_families(query: Query, filters: Iterable[Filter]) -> Query:
    for each in filters:
        if (families := _values_of(each, "family")) is not None:
            given = query.columns or [(family, None) for family in sorted(families)]
            columns = [column for column in given if column[0] in families]
            # No columns would mean all of them.
            query = replace(query, columns=columns) if columns else replace(query, ranges=[])
    return query


def families_matter_to(session: Session, query: Query) -> bool:
    """Whether an iterator of the scan or the table might give another answer if it saw fewer families."""
    attached = attached_iterators(Holder(session, "table", table_of(query).params).effective(), "scan")
    types = [setting.type for setting in (*attached, *query.iterators)]
    short = (name.removeprefix("org.apache.accumulo.core.iterators.").removeprefix("user.") for name in types)
    return not _CELL_BY_CELL.issuperset(short)


def _values_of(condition: Filter, column: str) -> set[bytes] | None:
    if not isinstance(condition, EqualTo | EqualNullSafe | In) or condition.attribute != (column,):
        return None
    values = condition.value if isinstance(condition, In) else [condition.value]
    return {to_bytes(value, column) for value in values if value is not None}


def _ranges_of(condition: Filter) -> list[Range] | None:
    if (rows := _values_of(condition, "row")) is not None:
        return [Range.exact(row) for row in rows]
    bound = getattr(condition, "value", None)
    if getattr(condition, "attribute", None) != ("row",) or not isinstance(bound, BytesLike):
        return None
    match condition:
        case GreaterThan() | GreaterThanOrEqual():
            return [Range(bound, start_inclusive=isinstance(condition, GreaterThanOrEqual))]
        case LessThan() | LessThanOrEqual():
            return [Range(end=bound, end_inclusive=isinstance(condition, LessThanOrEqual))]
        case StringStartsWith():
            return [Range.prefix(bound)]
    return None

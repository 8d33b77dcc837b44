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
from cumulo._query import Query
from cumulo._range import Range, intersection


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

from collections.abc import Iterable

from pyspark.sql import DataFrame, functions

from cumulo._bytes import BytesLike
from cumulo._tables import sorted_splits


def partition_by_tablet(updates: DataFrame, splits: Iterable[BytesLike], *, per_tablet: int = 1) -> DataFrame:
    """Gives each tablet's rows a partition, sorted by row, so that the files of a bulk write line up with the tablets.

    `per_tablet` spreads the rows of each tablet over that many partitions, by their hash.
    """
    rows = sorted_splits(splits)
    tablet = functions.expr(_tablet_number(rows, 0, len(rows)))
    number = tablet * per_tablet + functions.pmod(functions.hash("row"), functions.lit(per_tablet))
    return updates.repartitionById((len(rows) + 1) * per_tablet, number).sortWithinPartitions("row")


def _tablet_number(splits: list[bytes], first: int, last: int) -> str:
    """A binary search, in SQL, for the first split point that is not before the row."""
    if first == last:
        return str(first)
    middle = (first + last) // 2
    earlier, later = _tablet_number(splits, first, middle), _tablet_number(splits, middle + 1, last)
    return f"IF(CAST(`row` AS BINARY) <= X'{splits[middle].hex()}', {earlier}, {later})"

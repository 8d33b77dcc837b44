"""The Spark data source "cumulo". The package must be installed on the driver and on the executors."""

from pyspark.sql import SparkSession

from cumulo.spark._partitioning import partition_by_tablet
from cumulo.spark._source import CumuloDataSource

__all__ = ["partition_by_tablet", "register"]


def register(spark: SparkSession) -> None:
    """Makes `spark.read.format("cumulo")` and `df.write.format("cumulo")` work in this session."""
    # Without it, Spark fails a read that has the option pushFilters.
    spark.conf.set("spark.sql.python.filterPushdown.enabled", "true")
    spark.dataSource.register(CumuloDataSource)

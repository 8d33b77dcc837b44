from collections.abc import Callable

from pyspark.sql.datasource import DataSource, DataSourceReader, DataSourceWriter
from pyspark.sql.types import StructType

from cumulo._errors import invalid
from cumulo.spark._options import ReadOptions, WriteOptions
from cumulo.spark._reader import FilteringReader, Reader
from cumulo.spark._records import default_schema
from cumulo.spark._writer import BulkWriter, MutationWriter


class CumuloDataSource(DataSource):
    @classmethod
    def name(cls) -> str:
        return "cumulo"

    def schema(self) -> StructType:
        return default_schema(by_row=ReadOptions.parse(self.options, self._password()).by_row)

    def reader(self, schema: StructType) -> DataSourceReader:
        options = ReadOptions.parse(self.options, self._password())
        return FilteringReader(options, schema) if options.push_filters else Reader(options, schema)

    def writer(self, schema: StructType, overwrite: bool) -> DataSourceWriter:
        if overwrite:
            raise invalid('Cumulo only appends: use mode("append"), and delete the table first to replace it')
        options = WriteOptions.parse(self.options, self._password())
        return BulkWriter(options, schema) if options.bulk else MutationWriter(options, schema)

    def _password(self) -> Callable[[], str] | None:
        return None


def source_with(password: Callable[[], str] | None) -> type[CumuloDataSource]:
    """Options are only text, but Spark pickles a local class whole, and so carries the function to its workers."""
    if password is None:
        return CumuloDataSource
    if not callable(password):
        raise invalid("register takes a function that gives the password. Give a fixed one as the option password")

    class SourceWithPassword(CumuloDataSource):
        def _password(self) -> Callable[[], str] | None:
            return password

    return SourceWithPassword

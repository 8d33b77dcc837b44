"""A client for Cumulo. Entries and mutations travel as Arrow record batches."""

from cumulo._client import Client, connect
from cumulo._errors import CumuloError, Violation
from cumulo._lexicoders import lexicoders
from cumulo._lexicoders.composites import TupleLexicoder
from cumulo._lexicoders.lexicoder import Lexicoder
from cumulo._mutation import Mutation
from cumulo._namespaces import NamespaceUsage, Quotas
from cumulo._query import IteratorSetting, Query
from cumulo._range import Range
from cumulo._records.reading import Records
from cumulo._scan import ENTRY_SCHEMA, Entry, Scan
from cumulo._security import Permissions

__all__ = [
    "ENTRY_SCHEMA",
    "Client",
    "CumuloError",
    "Entry",
    "IteratorSetting",
    "Lexicoder",
    "Mutation",
    "NamespaceUsage",
    "Permissions",
    "Query",
    "Quotas",
    "Range",
    "Records",
    "Scan",
    "TupleLexicoder",
    "Violation",
    "connect",
    "lexicoders",
]

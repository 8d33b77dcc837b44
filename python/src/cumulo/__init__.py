"""A client for Cumulo. Entries and mutations travel as Arrow record batches."""

from cumulo._changes import AppliedUpdate, Change, ChangeFeed, MutationChange, RowsChange
from cumulo._client import Client, connect
from cumulo._count import Count
from cumulo._erasure import ErasedCopy, ErasureReport
from cumulo._errors import CumuloError, RejectedMutation, Violation
from cumulo._lexicoders import lexicoders
from cumulo._lexicoders.composites import TupleLexicoder
from cumulo._lexicoders.lexicoder import Lexicoder
from cumulo._mutation import Mutation
from cumulo._namespaces import NamespaceUsage, Quotas
from cumulo._query import IteratorSetting, Query
from cumulo._range import Range
from cumulo._records.reading import Records
from cumulo._rows import Page, Row
from cumulo._scan import ENTRY_SCHEMA, Entry, Scan
from cumulo._security import Permissions

__all__ = [
    "ENTRY_SCHEMA",
    "AppliedUpdate",
    "Change",
    "ChangeFeed",
    "Client",
    "Count",
    "CumuloError",
    "Entry",
    "ErasedCopy",
    "ErasureReport",
    "IteratorSetting",
    "Lexicoder",
    "Mutation",
    "MutationChange",
    "NamespaceUsage",
    "Page",
    "Permissions",
    "Query",
    "Quotas",
    "Range",
    "Records",
    "RejectedMutation",
    "Row",
    "RowsChange",
    "Scan",
    "TupleLexicoder",
    "Violation",
    "connect",
    "lexicoders",
]

"""Uses the proxy through the stubs in intake-accumulo, which were generated from Accumulo 1.5's own IDL.

    client.py PORT compact|binary    runs the checks
    client.py declarations           prints what the stubs expect on the wire, as JSON
"""
import json
import sys
import unittest

from accumulo.proxy import AccumuloProxy, ttypes as t
from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.protocol.TCompactProtocol import TCompactProtocol
from thrift.Thrift import TApplicationException, TType
from thrift.transport.TSocket import TSocket
from thrift.transport.TTransport import TFramedTransport

ITERATORS = "org.apache.accumulo.core.iterators.user."
check = unittest.TestCase()


def put(value, **more):
    return [t.ColumnUpdate(b"f", b"q", value=value, **more)]


def use(proxy, table):
    def read(scanner):
        found, more = [], True
        while more:
            page = proxy.nextK(scanner, 7)
            found += [(each.key.row, each.value) for each in page.results]
            more = page.more
        proxy.closeScanner(scanner)
        return found

    root = proxy.login("root", {"password": ""})
    proxy.createTable(root, table, True, t.TimeType.MILLIS)
    proxy.addSplits(root, table, {b"r050"})
    check.assertIn(table, proxy.listTables(root))
    check.assertEqual(proxy.listSplits(root, table, 10), [b"r050"])

    rows = [(b"r%03d" % i, b"%d" % i) for i in range(100)]
    writer = proxy.createWriter(root, table, t.WriterOptions())
    for row, value in rows:
        proxy.update(writer, {row: put(value)})
    proxy.flush(writer)
    proxy.closeWriter(writer)
    check.assertEqual(read(proxy.createScanner(root, table, None)), rows)
    ranges = [proxy.getRowRange(b"r001"), t.Range(t.Key(b"r049"), None, t.Key(b"r052"))]
    found = read(proxy.createBatchScanner(root, table, t.BatchScanOptions(ranges=ranges)))
    check.assertEqual(sorted(found), [rows[1], *rows[49:52]])
    check.assertEqual(proxy.getMaxRow(root, table, None, None, False, None, False), b"r099")

    proxy.updateAndFlush(root, table, {b"\xff\x00": put(b"\xfe" * 100_000, timestamp=-(2**63))})
    scanner = proxy.createScanner(root, table, t.ScanOptions(range=proxy.getRowRange(b"\xff\x00")))
    entry = t.KeyValue(t.Key(b"\xff\x00", b"f", b"q", b"", -(2**63)), b"\xfe" * 100_000)
    check.assertEqual(proxy.nextEntry(scanner), t.KeyValueAndPeek(entry, False))
    check.assertRaises(t.NoMoreEntriesException, proxy.nextEntry, scanner)
    proxy.deleteRows(root, table, b"r099", None)

    nineties = t.IteratorSetting(30, "re", ITERATORS + "RegExFilter", {"rowRegex": "r09[89]"})
    check.assertEqual(read(proxy.createScanner(root, table, t.ScanOptions(iterators=[nineties]))), rows[98:])
    total = t.IteratorSetting(10, "sum", ITERATORS + "SummingCombiner", {"columns": "f", "type": "STRING"})
    proxy.attachIterator(root, table, total, {t.IteratorScope.SCAN})
    check.assertEqual(proxy.getIteratorSetting(root, table, "sum", t.IteratorScope.SCAN), total)
    check.assertEqual(proxy.listIterators(root, table)["sum"], {t.IteratorScope.SCAN})
    proxy.updateAndFlush(root, table, {b"r005": put(b"37"), b"s": put(b"1", colVisibility=b"red")})
    check.assertEqual(read(proxy.createScanner(root, table, None))[5], (b"r005", b"42"))

    proxy.createLocalUser(root, "ann", "pä".encode())
    proxy.changeUserAuthorizations(root, "ann", {b"red"})
    ann = proxy.login("ann", {"password": "pä"})
    check.assertRaises(t.AccumuloSecurityException, proxy.nextK, proxy.createScanner(ann, table, None), 1)
    proxy.grantTablePermission(root, "ann", table, t.TablePermission.READ)
    check.assertEqual(read(proxy.createScanner(ann, table, None))[-1], (b"s", b"1"))
    check.assertEqual(read(proxy.createScanner(root, table, None))[-1], rows[-1])

    check.assertRaises(t.AccumuloSecurityException, proxy.login, "ann", {"password": "wrong"})
    check.assertRaises(t.MutationsRejectedException, proxy.updateAndFlush, ann, table, {b"r": put(b"1")})
    check.assertRaises(t.TableExistsException, proxy.createTable, root, table, True, None)
    check.assertRaises(t.TableNotFoundException, proxy.cancelCompaction, root, "missing")
    check.assertRaises(t.AccumuloException, proxy.attachIterator, root, table, total, {t.IteratorScope.SCAN})
    check.assertRaises(t.UnknownScanner, proxy.hasNext, "unknown")
    check.assertRaises(t.UnknownWriter, proxy.flush, writer)
    proxy.dropLocalUser(root, "ann")
    check.assertRaises(TApplicationException, proxy.listTables, ann)
    proxy.deleteTable(root, table)
    check.assertFalse(proxy.tableExists(root, table))


def type_name(tag, detail):
    if tag == TType.STRING:
        return "binary" if detail == "BINARY" else "string"
    if tag == TType.STRUCT:
        return detail[0].__name__
    if tag == TType.MAP:
        return f"map<{type_name(*detail[:2])}, {type_name(*detail[2:4])}>"
    if tag in (TType.LIST, TType.SET):
        return f"{'list' if tag == TType.LIST else 'set'}<{type_name(*detail[:2])}>"
    return {TType.BOOL: "bool", TType.I32: "i32", TType.I64: "i64"}[tag]


def fields(struct):
    return [f"{spec[0]}: {type_name(spec[1], spec[3])} {spec[2]}" for spec in struct.thrift_spec if spec]


def declarations():
    found = {}
    for name, value in {**vars(t), **vars(AccumuloProxy)}.items():
        if hasattr(value, "thrift_spec"):
            found[name] = fields(value)
        elif hasattr(value, "_NAMES_TO_VALUES") and value.__module__ == t.__name__:
            found[name] = [f"{each} = {number}" for each, number in value._NAMES_TO_VALUES.items()]
    return found


if sys.argv[1] == "declarations":
    print(json.dumps(declarations()))
else:
    transport = TFramedTransport(TSocket("127.0.0.1", int(sys.argv[1])))
    transport.open()
    use(AccumuloProxy.Client({"compact": TCompactProtocol, "binary": TBinaryProtocol}[sys.argv[2]](transport)), sys.argv[2])
    print("passed")

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.*;
import org.apache.accumulo.proxy.thrift.*;
import org.apache.thrift.TApplicationException;
import org.apache.thrift.protocol.*;
import org.apache.thrift.transport.*;

/** Uses the proxy on a port through Accumulo 1.10's generated client, then prints that client's methods. */
public class Client {
  static final String ITERATORS = "org.apache.accumulo.core.iterators.user.";

  interface Call {
    void run() throws Exception;
  }

  public static void main(String[] args) throws Exception {
    for (TProtocolFactory protocol : List.of(new TCompactProtocol.Factory(), new TBinaryProtocol.Factory())) {
      TTransport transport = new TFramedTransport(new TSocket("127.0.0.1", Integer.parseInt(args[0])));
      transport.open();
      use(new AccumuloProxy.Client(protocol.getProtocol(transport)));
      transport.close();
    }
    for (var method : AccumuloProxy.Iface.class.getMethods()) System.out.println(method.getName());
  }

  static void use(AccumuloProxy.Client proxy) throws Exception {
    ByteBuffer root = proxy.login("root", Map.of("password", "secret"));
    proxy.createTable(root, "t", true, TimeType.LOGICAL);
    proxy.addSplits(root, "t", Set.of(bytes("b")));
    same(proxy.listSplits(root, "t", 10), List.of(bytes("b")));
    List<String> servers = proxy.getTabletServers(root);
    same(servers.stream().filter(server -> server.matches("127\\.0\\.0\\.1:\\d+")).count(), 2L);
    proxy.pingTabletServer(root, servers.get(1));

    String writer = proxy.createWriter(root, "t", new WriterOptions().setDurability(Durability.SYNC));
    for (String row : List.of("a", "b", "c", "d")) proxy.update(writer, cells(row, put("1")));
    proxy.update(writer, cells("d", new ColumnUpdate(bytes("f"), bytes("q")).setDeleteCell(true)));
    proxy.closeWriter(writer);
    same(read(proxy, proxy.createScanner(root, "t", new ScanOptions())), List.of("a=1", "b=1", "c=1"));
    BatchScanOptions ends = new BatchScanOptions().setRanges(List.of(proxy.getRowRange(bytes("c")), proxy.getRowRange(bytes("a"))));
    same(new HashSet<>(read(proxy, proxy.createBatchScanner(root, "t", ends))), Set.of("a=1", "c=1"));
    same(proxy.splitRangeByTablets(root, "t", new Range(), 10).size(), 2);
    Key following = proxy.getFollowing(new Key().setRow(bytes("a")), PartialKey.ROW_COLFAM_COLQUAL_COLVIS_TIME);
    same(following.getTimestamp(), Long.MAX_VALUE - 1);

    IteratorSetting sum = new IteratorSetting(10, "sum", ITERATORS + "SummingCombiner", Map.of("columns", "f", "type", "STRING"));
    proxy.attachIterator(root, "t", sum, EnumSet.allOf(IteratorScope.class));
    same(proxy.listIterators(root, "t").get("sum"), EnumSet.allOf(IteratorScope.class));
    proxy.updateAndFlush(root, "t", cells("b", put("41")));
    IteratorSetting grep = new IteratorSetting(30, "grep", ITERATORS + "GrepIterator", Map.of("term", "42"));
    proxy.compactTable(root, "t", null, null, List.of(grep), true, true, null);
    proxy.offlineTable(root, "t", true);
    proxy.cloneTable(root, "t", "copy", false, null, null);
    proxy.onlineTable(root, "t", true);
    same(read(proxy, proxy.createScanner(root, "copy", null)), List.of("b=42"));
    DiskUsage usage = proxy.getDiskUsage(root, Set.of("t")).get(0);
    same(List.of(usage.getTables(), usage.getUsage() > 0), List.of(List.of("t"), true));

    proxy.createLocalUser(root, "ann", bytes("pw"));
    proxy.changeUserAuthorizations(root, "ann", Set.of(bytes("red")));
    proxy.grantTablePermission(root, "ann", "t", TablePermission.READ);
    proxy.updateAndFlush(root, "t", cells("c", put("7").setColVisibility(bytes("red"))));
    ByteBuffer ann = proxy.login("ann", Map.of("password", "pw"));
    same(read(proxy, proxy.createScanner(ann, "t", null)), List.of("b=42", "c=7"));
    same(read(proxy, proxy.createScanner(root, "t", null)), List.of("b=42"));
    same(proxy.hasSystemPermission(ann, "ann", SystemPermission.SYSTEM), false);

    Column column = new Column(bytes("f"), bytes("q"), bytes("red"));
    ConditionalUpdates swap = new ConditionalUpdates(List.of(new Condition(column)), List.of(put("1")));
    same(proxy.updateRowConditionally(root, "t", bytes("d"), swap), ConditionalStatus.INVISIBLE_VISIBILITY);
    proxy.grantTablePermission(root, "ann", "t", TablePermission.WRITE);
    ConditionalWriterOptions red = new ConditionalWriterOptions().setAuthorizations(Set.of(bytes("red")));
    String conditional = proxy.createConditionalWriter(ann, "t", red);
    same(
        proxy.updateRowsConditionally(conditional, Map.of(bytes("c"), swap, bytes("d"), swap)),
        Map.of(bytes("c"), ConditionalStatus.REJECTED, bytes("d"), ConditionalStatus.ACCEPTED));
    proxy.closeConditionalWriter(conditional);
    proxy.revokeTablePermission(root, "ann", "t", TablePermission.WRITE);

    String empty = proxy.createScanner(root, "t", new ScanOptions().setRange(proxy.getRowRange(bytes("none"))));
    fails(NoMoreEntriesException.class, () -> proxy.nextEntry(empty));
    fails(AccumuloSecurityException.class, () -> proxy.deleteTable(ann, "t"));
    fails(MutationsRejectedException.class, () -> proxy.updateAndFlush(ann, "t", cells("r", put("1"))));
    fails(TableExistsException.class, () -> proxy.renameTable(root, "t", "copy"));
    fails(TableNotFoundException.class, () -> proxy.clearLocatorCache(root, "missing"));
    fails(AccumuloException.class, () -> proxy.checkIteratorConflicts(root, "t", sum, Set.of(IteratorScope.SCAN)));
    fails(UnknownScanner.class, () -> proxy.nextK("unknown", 1));
    fails(UnknownWriter.class, () -> proxy.flush(writer));
    Call noRow = () -> proxy.getMaxRow(root, "t", Set.of(), bytes("x"), true, null, false);
    same(fails(TApplicationException.class, noRow).getType(), TApplicationException.MISSING_RESULT);
    useNamespaces(proxy, root, sum);

    proxy.dropLocalUser(root, "ann");
    for (String table : List.of("t", "copy")) proxy.deleteTable(root, table);
  }

  static void useNamespaces(AccumuloProxy.Client proxy, ByteBuffer root, IteratorSetting sum) throws Exception {
    proxy.createNamespace(root, "old");
    fails(NamespaceExistsException.class, () -> proxy.createNamespace(root, "old"));
    proxy.renameNamespace(root, "old", "n");
    fails(NamespaceExistsException.class, () -> proxy.renameNamespace(root, "n", "accumulo"));
    same(proxy.listNamespaces(root), List.of(proxy.defaultNamespace(), proxy.systemNamespace(), "n"));
    same(proxy.namespaceIdMap(root).keySet(), Set.of("", "accumulo", "n"));
    same(proxy.namespaceExists(root, "old"), false);

    proxy.setNamespaceProperty(root, "n", "table.file.max", "7");
    same(proxy.getNamespaceProperties(root, "n").get("table.file.max"), "7");
    proxy.removeNamespaceProperty(root, "n", "table.file.max");
    fails(NamespaceNotFoundException.class, () -> proxy.getNamespaceProperties(root, "old"));

    Set<IteratorScope> scan = Set.of(IteratorScope.SCAN);
    proxy.attachNamespaceIterator(root, "n", sum, scan);
    same(proxy.listNamespaceIterators(root, "n"), Map.of(sum.getName(), scan));
    same(proxy.getNamespaceIteratorSetting(root, "n", sum.getName(), IteratorScope.SCAN), sum);
    fails(AccumuloException.class, () -> proxy.checkNamespaceIteratorConflicts(root, "n", sum, scan));
    proxy.removeNamespaceIterator(root, "n", sum.getName(), scan);
    same(proxy.listNamespaceIterators(root, "n"), Map.of());

    String noDeletes = "org.apache.accumulo.core.constraints.NoDeleteConstraint";
    same(proxy.testNamespaceClassLoad(root, "n", noDeletes, "org.apache.accumulo.core.constraints.Constraint"), true);
    int number = proxy.addNamespaceConstraint(root, "n", noDeletes);
    same(proxy.listNamespaceConstraints(root, "n"), Map.of(noDeletes, number));
    proxy.removeNamespaceConstraint(root, "n", number);
    same(proxy.listNamespaceConstraints(root, "n"), Map.of());

    proxy.grantNamespacePermission(root, "ann", "n", NamespacePermission.CREATE_TABLE);
    same(proxy.hasNamespacePermission(root, "ann", "n", NamespacePermission.CREATE_TABLE), true);
    proxy.revokeNamespacePermission(root, "ann", "n", NamespacePermission.CREATE_TABLE);
    same(proxy.hasNamespacePermission(root, "ann", "n", NamespacePermission.CREATE_TABLE), false);
    same(proxy.hasSystemPermission(root, "root", SystemPermission.ALTER_NAMESPACE), true);

    proxy.createTable(root, "n.t", true, TimeType.MILLIS);
    fails(NamespaceNotEmptyException.class, () -> proxy.deleteNamespace(root, "n"));
    proxy.deleteTable(root, "n.t");
    proxy.deleteNamespace(root, "n");
    fails(NamespaceNotFoundException.class, () -> proxy.deleteNamespace(root, "n"));
  }

  static List<String> read(AccumuloProxy.Client proxy, String scanner) throws Exception {
    List<String> found = new ArrayList<>();
    while (proxy.hasNext(scanner)) {
      for (KeyValue each : proxy.nextK(scanner, 2).getResults()) {
        found.add(new String(each.getKey().getRow(), UTF_8) + "=" + new String(each.getValue(), UTF_8));
      }
    }
    proxy.closeScanner(scanner);
    return found;
  }

  static ByteBuffer bytes(String text) {
    return ByteBuffer.wrap(text.getBytes(UTF_8));
  }

  static ColumnUpdate put(String value) {
    return new ColumnUpdate(bytes("f"), bytes("q")).setValue(bytes(value));
  }

  static Map<ByteBuffer, List<ColumnUpdate>> cells(String row, ColumnUpdate update) {
    return Map.of(bytes(row), List.of(update));
  }

  static void same(Object found, Object expected) {
    if (!expected.equals(found)) throw new AssertionError("Expected " + expected + ", found " + found);
  }

  static <T extends Exception> T fails(Class<T> expected, Call call) {
    try {
      call.run();
    } catch (Exception thrown) {
      if (expected.isInstance(thrown)) return expected.cast(thrown);
      throw new AssertionError("Expected " + expected, thrown);
    }
    throw new AssertionError("Expected " + expected);
  }
}

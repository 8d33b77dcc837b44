import static java.nio.charset.StandardCharsets.UTF_8;

import java.net.URI;
import java.nio.file.*;
import java.util.*;
import org.apache.accumulo.core.client.*;
import org.apache.accumulo.core.client.Scanner;
import org.apache.accumulo.core.client.admin.*;
import org.apache.accumulo.core.client.rfile.RFile;
import org.apache.accumulo.core.client.security.tokens.PasswordToken;
import org.apache.accumulo.core.data.*;
import org.apache.accumulo.core.iterators.*;
import org.apache.accumulo.core.iterators.user.SummingCombiner;
import org.apache.accumulo.core.security.*;
import org.apache.accumulo.miniclusterImpl.*;
import org.apache.hadoop.io.Text;

/** Accumulo's half of exchange.ts. It writes down what it sees, in the folder that is its argument. */
public class Exchange {
  static final Authorizations AUTHS = new Authorizations("a", "b");
  static final HexFormat HEX = HexFormat.of();
  static Path folder;

  public static void main(String[] args) throws Exception {
    folder = Path.of(args[0]);
    // Before the import, which takes the files away.
    try (var files = Files.newDirectoryStream(folder.resolve("cumulo"), "*.rf")) {
      for (Path file : files) readFile(file);
    }
    var config = new MiniAccumuloConfigImpl(folder.resolve("cluster").toFile(), "secret");
    config.setNumTservers(1);
    config.setZooKeeperStartupTime(180_000);
    config.setSiteConfig(Map.of("rpc.bind.addr", "127.0.0.1", "rpc.advertise.addr", "127.0.0.1"));
    var cluster = new MiniAccumuloClusterImpl(config);
    cluster.start();
    try (AccumuloClient client = cluster.createAccumuloClient("root", new PasswordToken("secret"))) {
      client.securityOperations().changeUserAuthorizations("root", AUTHS);
      client.tableOperations().importTable("imported", folder.resolve("cumulo").toUri().toString());
      describe(client, "imported");
      fill(client, "own");
      client.tableOperations().offline("own", true);
      Path export = folder.resolve("accumulo");
      client.tableOperations().exportTable("own", export.toUri().toString());
      for (String uri : Files.readAllLines(export.resolve("distcp.txt"))) {
        Path listed = Path.of(URI.create(uri).getPath());
        if (uri.endsWith(".rf")) Files.copy(listed, export.resolve(listed.getFileName()));
      }
      client.tableOperations().online("own", true);
      describe(client, "own");
    } finally {
      cluster.stop();
    }
  }

  static void readFile(Path file) throws Exception {
    try (Scanner scanner = RFile.newScanner().from(file.toUri().toString()).withoutSystemIterators().build()) {
      List<String> all = lines(scanner);
      Files.write(folder.resolve(file.getFileName() + ".txt"), all);
      seekEachRow(scanner, all);
    }
    // With its system iterators, which filter by family and so choose among the locality groups.
    try (Scanner scanner = RFile.newScanner().from(file.toUri().toString()).withAuthorizations(AUTHS).build()) {
      List<String> all = lines(scanner);
      scanner.fetchColumnFamily("meta");
      expect(lines(scanner), having(all, 1, "meta".getBytes(UTF_8)), "a family of " + file);
    }
  }

  /** The splits and the entries; and then again, after a write that shows the clock and the combiner. */
  static void describe(AccumuloClient client, String table) throws Exception {
    var splits = client.tableOperations().listSplits(table).stream().map(row -> HEX.formatHex(row.copyBytes()));
    Files.write(folder.resolve(table + ".splits.txt"), splits.toList());
    try (Scanner scanner = client.createScanner(table, AUTHS)) {
      List<String> all = lines(scanner);
      Files.write(folder.resolve(table + ".txt"), all);
      seekEachRow(scanner, all);
      try (BatchWriter writer = client.createBatchWriter(table)) {
        var mutation = new Mutation(row(1));
        mutation.put("count", "n", "1000");
        writer.addMutation(mutation);
      }
      scanner.setRange(Range.exact(row(1)));
      Files.write(folder.resolve(table + ".after.txt"), lines(scanner));
    }
  }

  static void seekEachRow(Scanner scanner, List<String> all) {
    for (int i = 0; i < 2000; i += 7) {
      for (String row : List.of(row(i), row(i) + "-absent")) {
        scanner.setRange(Range.exact(row));
        expect(lines(scanner), having(all, 0, row.getBytes(UTF_8)), "row " + row);
      }
    }
  }

  static void fill(AccumuloClient client, String table) throws Exception {
    var tables = client.tableOperations();
    var sum = new IteratorSetting(10, "sum", SummingCombiner.class);
    LongCombiner.setEncodingType(sum, LongCombiner.Type.STRING);
    Combiner.setColumns(sum, List.of(new IteratorSetting.Column("count")));
    tables.create(table, new NewTableConfiguration().setTimeType(TimeType.LOGICAL).attachIterator(sum)
        .setLocalityGroups(Map.of("small", Set.of(new Text("meta"), new Text("count"))))
        .withSplits(splits(400, 800, 1200))
        .setProperties(Map.of("table.bloom.enabled", "true", "table.file.compress.blocksize", "1K",
            "table.file.compress.type", "snappy", "table.compaction.major.ratio", "100")));
    for (int round = 0; round < 2; round++) {
      try (BatchWriter writer = client.createBatchWriter(table)) {
        for (int i = 0; i < 2000; i++) {
          var mutation = new Mutation(row(i));
          mutation.put("count", "n", "" + i);
          mutation.put("meta", "q", new ColumnVisibility("a&b"), "m" + round);
          if (round == 1 && i % 3 == 0) mutation.putDelete("body", "q");
          else mutation.put("body", "q", new Value(new byte[] {(byte) i, 0, (byte) round}));
          writer.addMutation(mutation);
        }
      }
      tables.flush(table, null, null, true);
    }
    Path bulk = Files.createDirectory(folder.resolve("bulk"));
    try (var writer = RFile.newWriter().to(bulk.resolve("a.rf").toUri().toString()).build()) {
      for (int i = 0; i < 2000; i += 5) writer.append(new Key(row(i), "bulk", "q", "", 999_999), new Value("b"));
    }
    tables.importDirectory(bulk.toUri().toString()).to(table).tableTime(true).load();
    tables.deleteRows(table, new Text(row(500)), new Text(row(650)));
    tables.merge(table, new Text(row(700)), new Text(row(1100)));
    // These tablets share their files.
    tables.addSplits(table, splits(1500, 1700));
  }

  static SortedSet<Text> splits(int... numbers) {
    return new TreeSet<>(Arrays.stream(numbers).mapToObj(i -> new Text(row(i))).toList());
  }

  static String row(int number) {
    return String.format("r%04d", number);
  }

  static List<String> lines(Scanner scanner) {
    var lines = new ArrayList<String>();
    for (var entry : scanner) {
      Key key = entry.getKey();
      lines.add(String.join(" ", hex(key.getRowData()), hex(key.getColumnFamilyData()),
          hex(key.getColumnQualifierData()), hex(key.getColumnVisibilityData()),
          HEX.formatHex(entry.getValue().get()), "" + key.getTimestamp(), "" + key.isDeleted()));
    }
    return lines;
  }

  static String hex(ByteSequence bytes) {
    return HEX.formatHex(bytes.toArray());
  }

  static List<String> having(List<String> lines, int field, byte[] bytes) {
    String wanted = HEX.formatHex(bytes);
    return lines.stream().filter(line -> line.contains(wanted) && line.split(" ")[field].equals(wanted)).toList();
  }

  static void expect(List<String> found, List<String> expected, String what) {
    if (!found.equals(expected)) throw new AssertionError(what + ": found " + found + ", expected " + expected);
  }
}

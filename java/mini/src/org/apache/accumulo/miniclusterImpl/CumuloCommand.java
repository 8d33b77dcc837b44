package org.apache.accumulo.miniclusterImpl;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.stream.Collectors.joining;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.TreeMap;

/** Runs {@code cumulo start} as a mini cluster's configuration asks. */
final class CumuloCommand {
  private static final Duration TIME_TO_START = Duration.ofMinutes(2);
  private static final String READY = "Cumulo is ready at ";

  private CumuloCommand() {}

  /** Returns once clients can connect. */
  static Process start(MiniAccumuloConfigImpl config) throws IOException, InterruptedException {
    Path log = Files.createTempFile(config.getLogDir().toPath(), "cumulo_", ".log");
    Process process =
        ChildProcesses.tethered(words(config)).redirectErrorStream(true).redirectOutput(log.toFile()).start();
    try {
      awaitReady(process, log);
      return process;
    } catch (IOException | InterruptedException failure) {
      ChildProcesses.stop(process);
      throw failure;
    }
  }

  private static List<String> words(MiniAccumuloConfigImpl config) {
    Path data = new File(config.getDir(), "cumulo").toPath().toAbsolutePath();
    List<String> words = new ArrayList<>(List.of(setting("cumulo.command", "cumulo"), "start",
        "--data", data.toString(),
        "--port", "0",
        "--servers", String.valueOf(config.getNumTservers()),
        "--password", config.getRootPassword(),
        "--bridge-port", String.valueOf(config.getZooKeeperPort()),
        "--bridge-instance-name", config.getInstanceName(),
        "--bridge-volume", config.getAccumuloDir().getAbsolutePath(),
        // Accumulo's mini cluster reads and writes any path that a test names.
        "--bridge-files", setting("cumulo.files", data.getRoot().toString())));
    TreeMap<String, String> site = new TreeMap<>(config.getSiteConfig());
    site.merge("general.classpaths", classPathOf(config), (own, ofTests) -> ofTests + "," + own);
    // Tests open the tables' files, and Accumulo reads Cumulo's usual codec only with Hadoop's native library.
    site.putIfAbsent("table.file.compress.type", "gz");
    site.forEach((key, value) -> words.addAll(List.of("-o", key + "=" + value)));
    return words;
  }

  /** The servers of Accumulo's mini cluster have the classes of the JVM that starts it, and so run a test's iterators. */
  private static String classPathOf(MiniAccumuloConfigImpl config) {
    String[] items = config.getClasspathItems();
    return Arrays.stream(items == null ? System.getProperty("java.class.path").split(File.pathSeparator) : items)
        .map(item -> new File(item).getAbsolutePath())
        .collect(joining(","));
  }

  /** The system property {@code a.b}, or else the environment variable {@code A_B}. */
  private static String setting(String property, String fallback) {
    String variable = property.toUpperCase(Locale.ROOT).replace('.', '_');
    return System.getProperty(property, System.getenv().getOrDefault(variable, fallback));
  }

  private static void awaitReady(Process process, Path log) throws IOException, InterruptedException {
    Instant deadline = Instant.now().plus(TIME_TO_START);
    while (!read(log).contains(READY)) {
      if (process.waitFor(20, MILLISECONDS)) {
        int status = process.exitValue();
        boolean notRunnable = status == 126 || status == 127;
        String advice = notRunnable ? "\nPut cumulo on the PATH, or its path in the system property cumulo.command." : "";
        throw new IOException("cumulo start exited with status " + status + ": " + read(log).strip() + advice);
      }
      if (Instant.now().isAfter(deadline)) {
        throw new IOException("cumulo start was not ready within " + TIME_TO_START.toSeconds() + " s. See " + log);
      }
    }
  }

  /** Unlike Files.readString, this bears a character that is half written. */
  private static String read(Path log) throws IOException {
    return new String(Files.readAllBytes(log), UTF_8);
  }
}

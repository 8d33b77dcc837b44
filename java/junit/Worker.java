import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.lang.reflect.Field;
import java.net.InetAddress;
import java.net.Socket;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import org.apache.accumulo.core.singletons.SingletonManager;
import org.junit.platform.engine.FilterResult;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.engine.support.descriptor.MethodSource;
import org.junit.platform.launcher.Launcher;
import org.junit.platform.launcher.PostDiscoveryFilter;
import org.junit.platform.launcher.core.LauncherDiscoveryRequestBuilder;
import org.junit.platform.launcher.core.LauncherFactory;

/**
 * Runs test classes one after another for scripts/junit/worker.mjs. A request is a line with a class and its
 * methods, and the answer is lines of JSON. They go over a socket, because the shell's tests use the standard streams.
 */
public final class Worker {
  private Worker() {}

  public static void main(String[] args) throws Exception {
    Socket runner = new Socket(InetAddress.getByName("127.0.0.1"), Integer.parseInt(args[0]));
    PrintStream events = new PrintStream(runner.getOutputStream(), true, UTF_8);
    BlockingQueue<String> requests = new LinkedBlockingQueue<>();
    Thread reader = new Thread(() -> readUntilClosed(runner, requests), "requests");
    reader.setDaemon(true);
    reader.start();

    Gson json = new Gson();
    Launcher launcher = LauncherFactory.create();
    while (true) {
      List<String> words = Arrays.asList(requests.take().split(" "));
      Properties before = (Properties) System.getProperties().clone();
      Reporter reporter = new Reporter(event -> events.println(json.toJson(event)));
      run(launcher, words.get(0), words.subList(1, words.size()), reporter);
      System.setProperties(before);
      events.println(json.toJson(Map.of("event", "done", "asNew", isAsNew())));
    }
  }

  private static void run(Launcher launcher, String testClass, List<String> methods, Reporter reporter) {
    PostDiscoveryFilter chosen = test -> FilterResult.includedIf(
        !(test.getSource().orElse(null) instanceof MethodSource source) || methods.contains(source.getMethodName()));
    var request = LauncherDiscoveryRequestBuilder.request().selectors(DiscoverySelectors.selectClass(testClass));
    launcher.execute(request.filters(chosen).build(), reporter);
  }

  /** Accumulo's client has state for the whole JVM. Some tests change it for good, and others assert that it is new. */
  private static boolean isAsNew() throws ReflectiveOperationException {
    Field usedConnector = SingletonManager.class.getDeclaredField("transitionedFromClientToConnector");
    usedConnector.setAccessible(true);
    return SingletonManager.getMode() == SingletonManager.Mode.CLIENT && SingletonManager.getReservationCount() == 0
        && !usedConnector.getBoolean(null) && ProcessHandle.current().children().findAny().isEmpty();
  }

  /** When the runner goes, however it goes, this JVM and the servers that it started go too. */
  private static void readUntilClosed(Socket runner, BlockingQueue<String> requests) {
    try (var lines = new BufferedReader(new InputStreamReader(runner.getInputStream(), UTF_8))) {
      for (String line = lines.readLine(); line != null; line = lines.readLine()) requests.add(line);
    } catch (IOException failure) {
      failure.printStackTrace();
    } finally {
      ProcessHandle.current().descendants().toList().forEach(ProcessHandle::destroyForcibly);
      Runtime.getRuntime().halt(0);
    }
  }
}

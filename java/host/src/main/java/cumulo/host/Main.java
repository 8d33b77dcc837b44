package cumulo.host;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/**
 * The process in which one tablet server runs users' Java classes. This package depends on nothing but the JDK. What
 * knows Accumulo's classes is in {@code cumulo.runner}, and is loaded anew with each class path.
 *
 * <p>The arguments are the server's private folder, in which this listens on a socket, and the folder of the jars that
 * come with the host. Each line of standard input is the number of a session that the server has given up.
 * On standard output the host says each second that it is alive.
 */
public final class Main {
    private Main() {}

    @SuppressWarnings("FutureReturnValueIgnored")
    public static void main(String[] args) throws IOException {
        InputStream fromServer = System.in;
        PrintStream toServer = System.out;
        System.setIn(InputStream.nullInputStream());
        System.setOut(System.err);

        Path folder = Path.of(args[0]);
        Path socket = folder.resolve("socket");
        Sessions sessions = new Sessions(new ClassPaths(Path.of(args[1])));
        Files.deleteIfExists(socket);
        try (ServerSocketChannel listener = ServerSocketChannel.open(StandardProtocolFamily.UNIX)) {
            listener.bind(UnixDomainSocketAddress.of(socket), 1024);
            new Thread(() -> follow(fromServer, sessions, folder), "server").start();
            Executors.newSingleThreadScheduledExecutor()
                    .scheduleWithFixedDelay(() -> tick(sessions, toServer), 0, 1, TimeUnit.SECONDS);
            while (true) sessions.start(new Channel(listener.accept()));
        } catch (OutOfMemoryError error) {
            Sessions.restartHost();
        }
    }

    private static void tick(Sessions sessions, PrintStream toServer) {
        toServer.println("alive");
        sessions.reviewStuck();
    }

    /** However the server ends, its end of the pipe closes. */
    private static void follow(InputStream fromServer, Sessions sessions, Path folder) {
        try (BufferedReader lines = new BufferedReader(new InputStreamReader(fromServer, UTF_8))) {
            for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                sessions.abandon(Integer.parseInt(line));
            }
            try (Stream<Path> files = Files.walk(folder)) {
                files.sorted(Comparator.reverseOrder())
                        .forEach(file -> file.toFile().delete());
            }
        } catch (IOException failure) {
            System.err.println("Cannot tidy " + folder + ": " + failure);
        } finally {
            Sessions.restartHost();
        }
    }
}

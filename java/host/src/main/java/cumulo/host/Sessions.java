package cumulo.host;

import java.io.IOException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;

/**
 * Runs each session on a thread of its own, and ends the host when a class has done what a JVM cannot undo. The server
 * then starts another, and the other sessions' work is repeated there.
 */
final class Sessions {
    /** The exit status that tells the server that no session is under suspicion. */
    private static final int RESTART = 75;

    private static final long SECONDS_TO_STOP = 5;
    private static final int MOST_STUCK_THREADS = 32;

    private static final class Session {
        final Thread thread = Thread.currentThread();
        final Channel channel;
        /** Set once the server has given it up. */
        volatile Long abandonedNanos;

        Session(Channel channel) {
            this.channel = channel;
        }

        boolean isStuck() {
            Long since = abandonedNanos;
            return since != null && System.nanoTime() - since > TimeUnit.SECONDS.toNanos(SECONDS_TO_STOP);
        }
    }

    private final ClassPaths classPaths;
    private final Map<Integer, Session> running = new ConcurrentHashMap<>();
    private final ExecutorService threads = Executors.newCachedThreadPool();
    /** Let go of when memory has run out, so that there is enough to say so. */
    @SuppressWarnings("unused")
    private volatile byte[] reserve = new byte[2 * 1024 * 1024];

    Sessions(ClassPaths classPaths) {
        this.classPaths = classPaths;
        Runtime.getRuntime().addShutdownHook(new Thread(this::reportExit));
    }

    static void restartHost() {
        Runtime.getRuntime().halt(RESTART);
    }

    void start(Channel channel) {
        threads.execute(() -> {
            try (channel) {
                serve(channel);
            } catch (Channel.Closed | IOException ended) {
                // This is how every session ends.
            }
        });
    }

    void abandon(int number) {
        // Within the map's lock, so that the thread cannot have gone on to another session.
        running.computeIfPresent(number, (unused, session) -> {
            session.abandonedNanos = System.nanoTime();
            session.thread.interrupt();
            return session;
        });
    }

    private void serve(Channel channel) {
        Incoming opening = channel.receive();
        int number = opening.number();
        Session session = new Session(channel);
        running.put(number, session);
        try (ClassPaths.Use use = classPaths.use(opening.list(Incoming::text))) {
            session.thread.setContextClassLoader(use.loader());
            use.loader().runner().serve(opening, channel);
        } catch (Channel.Closed closed) {
            throw closed;
        } catch (Throwable failure) {
            report(session, failure);
        } finally {
            session.thread.setContextClassLoader(null);
            running.remove(number);
        }
    }

    private void report(Session session, Throwable failure) {
        if (failure instanceof OutOfMemoryError) reserve = null;
        boolean isOutOfMemory = Failures.isOutOfMemory(failure);
        try {
            if (session.abandonedNanos == null) session.channel.conclude(Failures.thrown(failure));
        } finally {
            // Static fields may hold the memory, and any other class may have been left half done.
            if (isOutOfMemory) restartHost();
        }
    }

    private void reportExit() {
        for (Session session : running.values()) {
            StackTraceElement[] stack = session.thread.getStackTrace();
            if (!Failures.isExiting(stack)) continue;
            try {
                session.channel.conclude(Failures.exited(stack));
            } finally {
                restartHost();
            }
        }
    }

    /** A thread that only sleeps costs little, so others' work is not given up for it. One that spins takes a core. */
    void reviewStuck() {
        var stuck = running.values().stream().filter(Session::isStuck).toList();
        if (stuck.isEmpty()) return;
        boolean isSpinning = stuck.stream().anyMatch(session -> session.thread.getState() == Thread.State.RUNNABLE);
        if (isSpinning || stuck.size() == running.size() || stuck.size() >= MOST_STUCK_THREADS) restartHost();
    }
}

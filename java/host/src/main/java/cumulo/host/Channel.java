package cumulo.host;

import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.SocketChannel;

/** One session's connection, on which the two sides take turns. A message is its length and then its fields. */
public final class Channel implements AutoCloseable {
    /** The JDK copies each read and write through memory outside the heap, which it keeps for the thread. */
    private static final int MOST_BYTES_AT_ONCE = 128 * 1024;

    /** The server no longer wants the session. It is an error, so that users' handlers of exceptions let it pass. */
    public static final class Closed extends Error {
        private static final long serialVersionUID = 1;

        Closed(IOException cause) {
            super("The scan, compaction or write has ended", cause, false, false);
        }
    }

    /** The answer to a question that was asked ahead of need. */
    public final class Expected {
        private Incoming answer;

        public Incoming await() {
            synchronized (Channel.this) {
                if (expected == this) takeTurn();
                return answer;
            }
        }
    }

    private final SocketChannel socket;
    /** Set while the server has the turn, and no thread waits for it. */
    private Expected expected;

    Channel(SocketChannel socket) {
        this.socket = socket;
    }

    /** Sends a message and waits for the next. Threads that an iterator has started may call this too. */
    public synchronized Incoming ask(Outgoing message) {
        return askAhead(message).await();
    }

    /** Sends a message, and lets the caller work while the server does. */
    public synchronized Expected askAhead(Outgoing message) {
        takeTurn();
        send(message);
        expected = new Expected();
        return expected;
    }

    /** Sends a session's last message. It takes little memory, since the heap may be full. */
    synchronized void conclude(Outgoing message) {
        int unread = expected == null ? 0 : read(Integer.BYTES).getInt();
        expected = null;
        while (unread > 0) unread -= read(Math.min(unread, MOST_BYTES_AT_ONCE)).limit();
        send(message);
    }

    Incoming receive() {
        return new Incoming(read(read(Integer.BYTES).getInt()));
    }

    private void takeTurn() {
        Expected answered = expected;
        expected = null;
        if (answered != null) answered.answer = receive();
    }

    private void send(Outgoing message) {
        ByteBuffer bytes = message.finish();
        transfer(bytes, socket::write);
    }

    private ByteBuffer read(int length) {
        ByteBuffer bytes = ByteBuffer.allocate(length).order(ByteOrder.LITTLE_ENDIAN);
        transfer(bytes, socket::read);
        return bytes.flip();
    }

    private interface Transfer {
        int some(ByteBuffer bytes) throws IOException;
    }

    private static void transfer(ByteBuffer bytes, Transfer transfer) {
        // An interrupt that a user's class has left behind would close the socket.
        Thread.interrupted();
        try {
            for (int end = bytes.limit(); bytes.position() < end; ) {
                bytes.limit(Math.min(end, bytes.position() + MOST_BYTES_AT_ONCE));
                if (transfer.some(bytes) < 0) throw new EOFException();
            }
        } catch (IOException failure) {
            throw new Closed(failure);
        }
    }

    @Override
    public void close() throws IOException {
        socket.close();
    }
}

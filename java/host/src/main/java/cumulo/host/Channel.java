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

    private final SocketChannel socket;

    Channel(SocketChannel socket) {
        this.socket = socket;
    }

    /** Sends a message and waits for the next. Threads that an iterator has started may call this too. */
    public synchronized Incoming ask(Outgoing message) {
        send(message);
        return receive();
    }

    Incoming receive() {
        return new Incoming(read(read(Integer.BYTES).getInt()));
    }

    void send(Outgoing message) {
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

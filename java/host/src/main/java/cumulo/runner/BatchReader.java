package cumulo.runner;

import java.nio.ByteBuffer;
import java.util.Arrays;
import org.apache.accumulo.core.data.Key;

/** Steps through a batch of entries, in the form that {@code lib/data/batch-codec.ts} describes. */
final class BatchReader {
    static final int DELETED = 1;
    static final int UNSTAMPED = 2;
    static final int CONTINUES = 4;
    static final int NEW_TIMESTAMP = 0x80;

    private static final byte[] EMPTY = {};

    private final ByteBuffer headers;
    private final byte[] bytes;
    private int field;
    private int left;

    int flags;
    long timestamp;
    byte[] row;
    byte[] family;
    byte[] qualifier;
    byte[] visibility;
    byte[] value;

    @SuppressWarnings("ByteBufferBackingArray")
    BatchReader(ByteBuffer batch) {
        headers = batch;
        bytes = batch.array();
        left = batch.getInt();
        int headerBytes = batch.getInt();
        field = batch.arrayOffset() + batch.position() + headerBytes;
    }

    /** Moves to the next entry, if there is one. Its fields are copies, which a user's class may keep or change. */
    boolean advance() {
        if (left == 0) return false;
        left--;
        flags = headers.get();
        row = nextField();
        family = nextField();
        qualifier = nextField();
        visibility = nextField();
        value = nextField();
        if (has(NEW_TIMESTAMP)) timestamp = headers.getLong();
        return true;
    }

    boolean has(int flag) {
        return (flags & flag) != 0;
    }

    Key key() {
        return new Key(row, family, qualifier, visibility, timestamp, has(DELETED), false);
    }

    private byte[] nextField() {
        int length = 0;
        for (int shift = 0, part = -1; part < 0; shift += 7) {
            part = headers.get();
            length |= (part & 0x7f) << shift;
        }
        field += length;
        return length == 0 ? EMPTY : Arrays.copyOfRange(bytes, field - length, field);
    }
}

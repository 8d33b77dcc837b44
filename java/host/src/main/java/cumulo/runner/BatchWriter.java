package cumulo.runner;

import cumulo.host.Outgoing;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import org.apache.accumulo.core.data.ByteSequence;
import org.apache.accumulo.core.data.Key;

/** Makes what {@link BatchReader} reads. It copies each entry at once, because iterators reuse keys and values. */
final class BatchWriter {
    private static final int MOST_HEADER_BYTES = 1 + 5 * 5 + Long.BYTES;
    private static final int MOST_KEY_BYTES = 1 << 20;
    private static final int MOST_VALUE_BYTES = 64 << 20;

    private ByteBuffer headers = ByteBuffer.allocate(128).order(ByteOrder.LITTLE_ENDIAN);
    private ByteBuffer fields = ByteBuffer.allocate(256);
    private long timestamp;
    private int count;

    int count() {
        return count;
    }

    int bytes() {
        return headers.position() + fields.position();
    }

    void add(Key key, byte[] value) {
        if (key.getSize() > MOST_KEY_BYTES || value.length > MOST_VALUE_BYTES) {
            throw new IllegalArgumentException("a key may have 1 MiB and a value 64 MiB, and these have "
                    + key.getSize() + " and " + value.length + " bytes");
        }
        headers = withRoom(headers, MOST_HEADER_BYTES);
        fields = withRoom(fields, key.getSize() + value.length);
        boolean isNewTime = key.getTimestamp() != timestamp;
        headers.put((byte) ((key.isDeleted() ? BatchReader.DELETED : 0) | (isNewTime ? BatchReader.NEW_TIMESTAMP : 0)));
        addField(key.getRowData());
        addField(key.getColumnFamilyData());
        addField(key.getColumnQualifierData());
        addField(key.getColumnVisibilityData());
        addField(value, 0, value.length);
        timestamp = key.getTimestamp();
        if (isNewTime) headers.putLong(timestamp);
        count++;
    }

    /** Adds the batch to the message as one field, and starts another. */
    Outgoing moveTo(Outgoing message) {
        message.number(2 * Integer.BYTES + bytes()).number(count).number(headers.position());
        message.room(bytes()).put(headers.flip()).put(fields.flip());
        headers.clear();
        fields.clear();
        timestamp = 0;
        count = 0;
        return message;
    }

    private void addField(ByteSequence field) {
        addField(field.getBackingArray(), field.offset(), field.length());
    }

    private void addField(byte[] bytes, int offset, int length) {
        int rest = length;
        for (; rest > 0x7f; rest >>>= 7) headers.put((byte) (rest | 0x80));
        headers.put((byte) rest);
        fields.put(bytes, offset, length);
    }

    private static ByteBuffer withRoom(ByteBuffer buffer, int bytes) {
        if (buffer.remaining() >= bytes) return buffer;
        int capacity = Math.max(2 * buffer.capacity(), buffer.position() + bytes);
        return ByteBuffer.allocate(capacity).order(buffer.order()).put(buffer.flip());
    }
}

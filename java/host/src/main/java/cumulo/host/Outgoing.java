package cumulo.host;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Collection;
import java.util.function.BiConsumer;

/** A message to the server. {@code tserver-fargate/java/wire.ts} lists the fields of each kind. */
public final class Outgoing {
    private ByteBuffer fields = ByteBuffer.allocate(256).order(ByteOrder.LITTLE_ENDIAN);

    public Outgoing(String kind) {
        fields.position(Integer.BYTES);
        text(kind);
    }

    public Outgoing number(int number) {
        room(Integer.BYTES).putInt(number);
        return this;
    }

    public Outgoing flag(boolean flag) {
        return number(flag ? 1 : 0);
    }

    public Outgoing bytes(byte[] bytes) {
        number(bytes.length).room(bytes.length).put(bytes);
        return this;
    }

    /** Null is sent as empty text. */
    public Outgoing text(String text) {
        return bytes(text == null ? new byte[0] : text.getBytes(UTF_8));
    }

    public <T> Outgoing list(Collection<? extends T> items, BiConsumer<Outgoing, T> item) {
        number(items.size());
        for (T each : items) item.accept(this, each);
        return this;
    }

    /** Where to put this many more bytes. */
    public ByteBuffer room(int bytes) {
        if (fields.remaining() < bytes) {
            int capacity = Math.max(2 * fields.capacity(), fields.position() + bytes + 64);
            fields =
                    ByteBuffer.allocate(capacity).order(ByteOrder.LITTLE_ENDIAN).put(fields.flip());
        }
        return fields;
    }

    ByteBuffer finish() {
        return fields.putInt(0, fields.position() - Integer.BYTES).flip();
    }
}

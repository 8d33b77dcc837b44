package cumulo.host;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/** A message from the server, whose fields are read in order. {@code tserver-fargate/java/wire.ts} lists them. */
public final class Incoming {
    private final ByteBuffer fields;

    Incoming(ByteBuffer fields) {
        this.fields = fields;
    }

    public int number() {
        return fields.getInt();
    }

    public boolean flag() {
        return number() != 0;
    }

    public byte[] bytes() {
        byte[] bytes = new byte[number()];
        fields.get(bytes);
        return bytes;
    }

    /** As {@link #bytes}, without a copy. */
    public ByteBuffer slice() {
        int length = number();
        ByteBuffer slice = fields.slice(fields.position(), length).order(ByteOrder.LITTLE_ENDIAN);
        fields.position(fields.position() + length);
        return slice;
    }

    public String text() {
        return new String(bytes(), UTF_8);
    }

    public <T> List<T> list(Function<Incoming, T> item) {
        List<T> items = new ArrayList<>();
        for (int left = number(); left > 0; left--) items.add(item.apply(this));
        return items;
    }

    public Map<String, String> map() {
        Map<String, String> map = new HashMap<>();
        for (int left = number(); left > 0; left--) map.put(text(), text());
        return map;
    }
}

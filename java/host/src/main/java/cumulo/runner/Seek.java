package cumulo.runner;

import cumulo.host.Incoming;
import cumulo.host.Outgoing;
import java.util.Set;
import org.apache.accumulo.core.data.ArrayByteSequence;
import org.apache.accumulo.core.data.ByteSequence;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Range;

/** The arguments of an iterator's {@code seek}. */
record Seek(Range range, Set<ByteSequence> families, boolean inclusive) {
    static Seek read(Incoming message) {
        Key start = readBound(message);
        boolean startInclusive = message.flag();
        Key end = readBound(message);
        boolean endInclusive = message.flag();
        Set<ByteSequence> families = Set.copyOf(message.list(each -> new ArrayByteSequence(each.bytes())));
        return new Seek(new Range(start, startInclusive, end, endInclusive), families, message.flag());
    }

    Outgoing write(Outgoing message) {
        writeBound(message, range.getStartKey()).flag(range.isStartKeyInclusive());
        writeBound(message, range.getEndKey()).flag(range.isEndKeyInclusive());
        return message.list(families, (to, family) -> to.bytes(family.toArray()))
                .flag(inclusive);
    }

    /** Whether this asks for the same families as the other, and goes no further. */
    boolean endsWithin(Seek other) {
        if (inclusive != other.inclusive || !families.equals(other.families)) return false;
        if (other.range.isInfiniteStopKey()) return true;
        if (range.isInfiniteStopKey()) return false;
        int order = range.getEndKey().compareTo(other.range.getEndKey());
        return order < 0 || (order == 0 && (other.range.isEndKeyInclusive() || !range.isEndKeyInclusive()));
    }

    private static Key readBound(Incoming message) {
        BatchReader bound = new BatchReader(message.slice());
        return bound.advance() ? bound.key() : null;
    }

    private static Outgoing writeBound(Outgoing message, Key key) {
        BatchWriter bound = new BatchWriter();
        if (key != null) bound.add(key, new byte[0]);
        return bound.moveTo(message);
    }
}

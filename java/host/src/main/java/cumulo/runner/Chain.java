package cumulo.runner;

import cumulo.host.Channel;
import cumulo.host.Incoming;
import cumulo.host.Outgoing;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Range;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorUtil.IteratorScope;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;
import org.apache.accumulo.core.iterators.YieldCallback;

/** Java iterators that are neighbours in a stack. They call each other directly, as they do in Accumulo. */
final class Chain {
    /** Batches start small, so that a reader who wants few entries does not make the iterators produce many. */
    private static final int FIRST_BATCH_ENTRIES = 32;

    private static final int MOST_BATCH_ENTRIES = 8192;
    private static final int MOST_BATCH_BYTES = 256 * 1024;
    private static final long MOST_BATCH_NANOS = TimeUnit.MILLISECONDS.toNanos(20);

    private record Layer(String className, Map<String, String> options) {}

    private final Channel channel;
    private final List<Layer> layers;
    private final boolean maySkip;
    private final Environment environment;
    private final YieldCallback<Key> yields = new YieldCallback<>();
    private final BatchWriter output = new BatchWriter();

    private SortedKeyValueIterator<Key, Value> top;
    private Seek seek;
    private int batchEntries;
    /** The iterators have yielded at the range's last key. */
    private boolean isPastRange;

    Chain(Incoming request, Channel channel) throws Exception {
        this.channel = channel;
        layers = request.list(each -> new Layer(each.text(), each.map()));
        maySkip = request.flag();
        environment = new Environment(request, channel);
        build();
    }

    Outgoing seek(Seek wanted) throws Exception {
        long startNanos = System.nanoTime();
        seek = wanted;
        batchEntries = FIRST_BATCH_ENTRIES;
        isPastRange = false;
        if (yields.getPositionAndReset() != null) build();
        top.seek(seek.range(), seek.families(), seek.inclusive());
        return batch(startNanos);
    }

    Outgoing more() throws Exception {
        long startNanos = System.nanoTime();
        batchEntries = Math.min(8 * batchEntries, MOST_BATCH_ENTRIES);
        if (yields.hasYielded()) resume();
        else top.next();
        return batch(startNanos);
    }

    /** It stops at an entry that it has taken, or at a yield, and leaves the next step to the next batch. */
    private Outgoing batch(long startNanos) throws Exception {
        while (!isPastRange && (yields.hasYielded() || top.hasTop())) {
            boolean hasYielded = yields.hasYielded();
            if (!hasYielded) {
                // In Accumulo's order, which iterators with state may depend on.
                Value value = top.getTopValue();
                output.add(top.getTopKey(), value.get());
            }
            boolean isFull = output.count() >= batchEntries || output.bytes() >= MOST_BATCH_BYTES;
            if (isFull || System.nanoTime() - startNanos > MOST_BATCH_NANOS) return entries(false);
            if (hasYielded) resume();
            else top.next();
        }
        return entries(true);
    }

    private Outgoing entries(boolean areLast) {
        return output.moveTo(new Outgoing("entries")).flag(areLast);
    }

    /** An iterator that yields expects to be made anew, and sought just past the key that it gave. */
    private void resume() throws Exception {
        Key position = new Key(yields.getPositionAndReset());
        Range range = seek.range();
        if (!range.contains(position)) throw new IOException("it yielded at a key outside its range");
        isPastRange = position.equals(range.getEndKey());
        if (isPastRange) return;
        Range rest = new Range(position, false, range.getEndKey(), range.isEndKeyInclusive());
        seek = new Seek(rest, seek.families(), seek.inclusive());
        build();
        top.seek(rest, seek.families(), seek.inclusive());
    }

    private void build() throws Exception {
        top = new Source(channel, maySkip);
        for (Layer layer : layers) {
            @SuppressWarnings("unchecked")
            SortedKeyValueIterator<Key, Value> iterator =
                    UserClasses.instantiate(layer.className(), SortedKeyValueIterator.class);
            iterator.init(top, new HashMap<>(layer.options()), environment);
            top = iterator;
        }
        if (environment.getIteratorScope() == IteratorScope.scan) top.enableYielding(yields);
    }
}

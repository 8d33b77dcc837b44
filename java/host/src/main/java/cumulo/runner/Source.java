package cumulo.runner;

import cumulo.host.Channel;
import cumulo.host.Incoming;
import cumulo.host.Outgoing;
import java.nio.ByteBuffer;
import java.util.Collection;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.accumulo.core.data.ByteSequence;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Range;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;

/** What the lowest Java iterator reads from: the server's layers below it, fetched a batch at a time. */
final class Source implements SortedKeyValueIterator<Key, Value> {
    /** A reader that has taken this many batches in a row is likely to want the next. */
    private static final int BATCHES_BEFORE_READING_AHEAD = 4;
    /** Where entries are larger than this, the heap holds only one batch of them. */
    private static final int MOST_BYTES_AHEAD = 1024 * 1024;

    private final Channel channel;
    /** Whether what the server gives for a key is the same wherever a seek began. */
    private final boolean maySkip;

    private final AtomicInteger copies;
    /** What the server knows this copy by. */
    private final int number;

    /** What the server is reading. */
    private Seek fetching;

    private BatchReader batch;
    private boolean isLastBatch;
    private long batchesSinceSeek;
    /** The next batch, if the server is at work on it already. */
    private Channel.Expected ahead;
    /** The entry that the batch is at. Null when the server has no more. */
    private Key key;

    private Value value;
    /** The one before it, since the server was last asked to seek. */
    private Key passed;
    /** Set after a seek that was served from the batch, and may end sooner than the server's. */
    private Range narrower;

    Source(Channel channel, boolean maySkip) {
        this(channel, maySkip, new AtomicInteger());
    }

    private Source(Channel channel, boolean maySkip, AtomicInteger copies) {
        this.channel = channel;
        this.maySkip = maySkip;
        this.copies = copies;
        number = copies.getAndIncrement();
    }

    @Override
    public void init(SortedKeyValueIterator<Key, Value> source, Map<String, String> options, IteratorEnvironment env) {
        throw new UnsupportedOperationException("The tablet's data needs no init");
    }

    @Override
    public SortedKeyValueIterator<Key, Value> deepCopy(IteratorEnvironment env) {
        return new Source(channel, maySkip, copies);
    }

    @Override
    public void seek(Range range, Collection<ByteSequence> families, boolean inclusive) {
        Seek seek = new Seek(new Range(range), families == null ? Set.of() : Set.copyOf(families), inclusive);
        narrower = seek.range();
        if (skipsWithinBatch(seek)) return;
        fetching = seek;
        narrower = null;
        key = null;
        batchesSinceSeek = 0;
        take(channel.ask(seek.write(new Outgoing("seek").number(number))));
        advance();
    }

    @Override
    public boolean hasTop() {
        return key != null && (narrower == null || !narrower.afterEndKey(key));
    }

    @Override
    public Key getTopKey() {
        return hasTop() ? key : null;
    }

    @Override
    public Value getTopValue() {
        return hasTop() ? value : null;
    }

    @Override
    public void next() {
        if (!hasTop()) throw new IllegalStateException("next was called on a source that has no top");
        advance();
    }

    /** Iterators skip a few entries by seeking, and the batch at hand spares those seeks a round trip each. */
    private boolean skipsWithinBatch(Seek seek) {
        Key reached = passed == null ? key : passed;
        if (!maySkip || reached == null || !seek.range().beforeStartKey(reached) || !seek.endsWithin(fetching)) {
            return false;
        }
        while (key != null && seek.range().beforeStartKey(key)) {
            if (!advanceInBatch() && !isLastBatch) return false;
        }
        return true;
    }

    private void advance() {
        Key before = key;
        while (!advanceInBatch() && !isLastBatch) take((ahead == null ? askForMore() : ahead).await());
        passed = before;
    }

    private boolean advanceInBatch() {
        passed = key;
        boolean hasEntry = batch.advance();
        key = hasEntry ? batch.key() : null;
        value = hasEntry ? new Value(batch.value, false) : null;
        return hasEntry;
    }

    private void take(Incoming reply) {
        ByteBuffer entries = reply.slice();
        boolean isSmall = entries.remaining() <= MOST_BYTES_AHEAD;
        batch = new BatchReader(entries);
        isLastBatch = reply.flag();
        boolean isStreaming = ++batchesSinceSeek >= BATCHES_BEFORE_READING_AHEAD;
        ahead = isStreaming && isSmall && !isLastBatch ? askForMore() : null;
    }

    private Channel.Expected askForMore() {
        return channel.askAhead(new Outgoing("more").number(number));
    }
}

package samples;

import java.io.IOException;
import java.util.Collection;
import java.util.Map;
import java.util.concurrent.locks.LockSupport;
import org.apache.accumulo.core.data.ByteSequence;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Range;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;
import org.apache.accumulo.core.iterators.WrappingIterator;
import org.apache.accumulo.core.iterators.YieldCallback;

/** Drops the values that say "yield", and yields at each if it may. */
public class Yielding extends WrappingIterator {
    private YieldCallback<Key> callback;
    private long pauseMs;

    @Override
    public void init(SortedKeyValueIterator<Key, Value> source, Map<String, String> options, IteratorEnvironment env)
            throws IOException {
        super.init(source, options, env);
        pauseMs = Long.parseLong(options.getOrDefault("pauseMs", "0"));
    }

    @Override
    public void enableYielding(YieldCallback<Key> callback) {
        this.callback = callback;
    }

    @Override
    public void seek(Range range, Collection<ByteSequence> families, boolean inclusive) throws IOException {
        if (callback != null && callback.hasYielded()) throw new IOException("it was not made anew");
        super.seek(range, families, inclusive);
        passOver();
    }

    @Override
    public void next() throws IOException {
        super.next();
        passOver();
    }

    @Override
    public boolean hasTop() {
        return super.hasTop() && (callback == null || !callback.hasYielded());
    }

    private void passOver() throws IOException {
        while (hasTop() && getTopValue().toString().equals("yield")) {
            LockSupport.parkNanos(pauseMs * 1_000_000);
            if (callback == null) super.next();
            else callback.yield(getTopKey());
        }
    }
}

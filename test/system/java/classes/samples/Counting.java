package samples;

import java.io.IOException;
import java.util.Collection;
import java.util.Map;
import org.apache.accumulo.core.data.ByteSequence;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Range;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;
import org.apache.accumulo.core.iterators.WrappingIterator;

/** Gives one entry for a range, with the last key and the count. It waits first, for as long as a file exists. */
public class Counting extends WrappingIterator {
    private String gate;
    private Key last;
    private long count;

    @Override
    public void init(SortedKeyValueIterator<Key, Value> source, Map<String, String> options, IteratorEnvironment env)
            throws IOException {
        super.init(source, options, env);
        gate = options.get("gate");
    }

    @Override
    public void seek(Range range, Collection<ByteSequence> families, boolean inclusive) throws IOException {
        super.seek(range, families, inclusive);
        try {
            while (gate != null && new java.io.File(gate).exists()) Thread.sleep(10);
        } catch (InterruptedException interruption) {
            new java.io.File(gate).delete();
            throw new IOException(interruption);
        }
        last = null;
        for (count = 0; super.hasTop(); super.next(), count++) last = super.getTopKey();
    }

    @Override
    public boolean hasTop() {
        return last != null;
    }

    @Override
    public Key getTopKey() {
        return last;
    }

    @Override
    public Value getTopValue() {
        return new Value(Long.toString(count));
    }

    @Override
    public void next() {
        last = null;
    }
}

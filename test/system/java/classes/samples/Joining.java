package samples;

import java.io.IOException;
import java.util.Map;
import java.util.Set;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Range;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;
import org.apache.accumulo.core.iterators.WrappingIterator;

/** Replaces each value with that of the row which it names, which a copy of the source looks up. */
public class Joining extends WrappingIterator {
    private SortedKeyValueIterator<Key, Value> copy;

    @Override
    public void init(SortedKeyValueIterator<Key, Value> source, Map<String, String> options, IteratorEnvironment env)
            throws IOException {
        super.init(source, options, env);
        copy = source.deepCopy(env);
    }

    @Override
    public Value getTopValue() {
        try {
            copy.seek(new Range(super.getTopValue().toString()), Set.of(), false);
        } catch (IOException failure) {
            throw new IllegalStateException(failure);
        }
        return copy.hasTop() ? copy.getTopValue() : new Value("none");
    }
}

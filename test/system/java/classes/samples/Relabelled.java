package samples;

import java.io.IOException;
import java.util.Map;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;
import org.apache.accumulo.core.iterators.WrappingIterator;

/** Gives every entry the row in its option, or else its own row backwards. */
public class Relabelled extends WrappingIterator {
    private String row;

    @Override
    public void init(SortedKeyValueIterator<Key, Value> source, Map<String, String> options, IteratorEnvironment env)
            throws IOException {
        super.init(source, options, env);
        row = options.get("row");
    }

    @Override
    public Key getTopKey() {
        Key key = super.getTopKey();
        String backwards = new StringBuilder(key.getRow().toString()).reverse().toString();
        return new Key(row == null ? backwards : row, "f", "q", key.getTimestamp());
    }
}

package samples;

import java.io.IOException;
import java.util.Map;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.Filter;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;

public class LongerThan extends Filter {
    private int bytes;

    @Override
    public void init(SortedKeyValueIterator<Key, Value> source, Map<String, String> options, IteratorEnvironment env)
            throws IOException {
        super.init(source, options, env);
        bytes = Integer.parseInt(options.get("bytes"));
    }

    @Override
    public SortedKeyValueIterator<Key, Value> deepCopy(IteratorEnvironment env) {
        LongerThan copy = (LongerThan) super.deepCopy(env);
        copy.bytes = bytes;
        return copy;
    }

    @Override
    public boolean accept(Key key, Value value) {
        return value.getSize() > bytes;
    }

    @Override
    public IteratorOptions describeOptions() {
        return new IteratorOptions("long", "Keeps long values", Map.of("bytes", "the longest to drop"), null);
    }

    @Override
    public boolean validateOptions(Map<String, String> options) {
        return options.containsKey("bytes");
    }
}

package stock;

import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;
import org.apache.accumulo.core.iterators.WrappingIterator;

/** Runs the class that the option {@code stock} names. By that name alone, a server would run its built-in iterator. */
public final class Stock extends WrappingIterator {
    @Override
    @SuppressWarnings("unchecked")
    public void init(SortedKeyValueIterator<Key, Value> source, Map<String, String> options, IteratorEnvironment env)
            throws IOException {
        Map<String, String> own = new HashMap<>(options);
        try {
            Object made = Class.forName(own.remove("stock")).getConstructor().newInstance();
            setSource((SortedKeyValueIterator<Key, Value>) made);
        } catch (ReflectiveOperationException failure) {
            throw new IOException(failure);
        }
        getSource().init(source, own, env);
    }
}

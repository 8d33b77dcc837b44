package samples;

import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.iterators.WrappingIterator;

/** Returns each entry under the row that its value names, as a graph does with an edge. */
public class Flipped extends WrappingIterator {
    @Override
    public Key getTopKey() {
        Key key = super.getTopKey();
        return new Key(getTopValue().toString().trim(), "f", key.getRow().toString(), key.getTimestamp());
    }
}

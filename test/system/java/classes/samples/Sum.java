package samples;

import java.util.Iterator;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.Combiner;

public class Sum extends Combiner {
    @Override
    public Value reduce(Key key, Iterator<Value> values) {
        long sum = 0;
        while (values.hasNext()) sum += Long.parseLong(values.next().toString());
        return new Value(Long.toString(sum));
    }
}

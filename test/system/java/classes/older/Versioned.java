package older;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Mutation;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;
import org.apache.accumulo.core.iterators.WrappingIterator;

/** Uses only what Accumulo 2.0 has. It gives each entry the version that it runs with, and what its environment says. */
@SuppressWarnings("deprecation")
public class Versioned extends WrappingIterator {
    private String told;

    @Override
    public void init(SortedKeyValueIterator<Key, Value> source, Map<String, String> options, IteratorEnvironment env)
            throws IOException {
        super.init(source, options, env);
        told = String.join(
                " ",
                Key.class.getPackage().getImplementationVersion(),
                env.getServiceEnv().getConfiguration(env.getTableId()).getTableCustom("colour"),
                env.getConfig().get("table.custom.colour"));
    }

    @Override
    public Value getTopValue() {
        return new Value(told);
    }

    public static class OneUpdate implements org.apache.accumulo.core.constraints.Constraint {
        @Override
        public List<Short> check(Environment env, Mutation mutation) {
            return mutation.size() == 1 ? List.of() : List.of((short) 1);
        }

        @Override
        public String getViolationDescription(short code) {
            return "too many updates";
        }
    }
}

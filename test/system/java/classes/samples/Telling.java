package samples;

import java.io.IOException;
import java.util.Map;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;
import org.apache.accumulo.core.iterators.WrappingIterator;

/** Adds to each value what its environment says. */
public class Telling extends WrappingIterator {
    private String told;

    @Override
    public void init(SortedKeyValueIterator<Key, Value> source, Map<String, String> options, IteratorEnvironment env)
            throws IOException {
        super.init(source, options, env);
        var plugins = env.getPluginEnv();
        String ofScope =
                switch (env.getIteratorScope()) {
                    case scan -> env.getAuthorizations().toString();
                    case minc -> "";
                    case majc -> env.isFullMajorCompaction() + "," + env.isUserCompaction();
                };
        try {
            String colour = plugins.getConfiguration(env.getTableId()).getTableCustom("colour");
            String secret = plugins.getConfiguration().isSet("instance.secret") ? " and the secret" : "";
            String table = plugins.getTableName(env.getTableId());
            told = " " + env.getIteratorScope() + "(" + ofScope + ") " + table + " " + colour + secret;
        } catch (org.apache.accumulo.core.client.TableNotFoundException failure) {
            throw new IOException(failure);
        }
    }

    @Override
    public Value getTopValue() {
        return new Value(super.getTopValue() + told);
    }
}

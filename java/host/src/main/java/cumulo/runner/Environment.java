package cumulo.runner;

import cumulo.host.Channel;
import cumulo.host.Incoming;
import org.apache.accumulo.core.client.PluginEnvironment;
import org.apache.accumulo.core.client.SampleNotPresentException;
import org.apache.accumulo.core.client.sample.SamplerConfiguration;
import org.apache.accumulo.core.conf.AccumuloConfiguration;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.TableId;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.IteratorEnvironment;
import org.apache.accumulo.core.iterators.IteratorUtil.IteratorScope;
import org.apache.accumulo.core.iterators.SortedKeyValueIterator;
import org.apache.accumulo.core.security.Authorizations;
import org.apache.accumulo.core.spi.common.ServiceEnvironment;

/** Where a chain runs. A question that does not fit the scope throws what it throws in Accumulo. */
@SuppressWarnings("deprecation")
final class Environment implements IteratorEnvironment {
    private final IteratorScope scope;
    private final boolean isFull;
    private final boolean isByUser;
    private final Authorizations authorizations;
    private final Plugins plugins;
    private ServiceEnvironment services;

    Environment(Incoming request, Channel channel) {
        scope = IteratorScope.valueOf(request.text());
        isFull = request.flag();
        isByUser = request.flag();
        authorizations = new Authorizations(request.list(Incoming::bytes));
        plugins = new Plugins(TableId.of(request.text()), request.text(), channel);
    }

    @Override
    public IteratorScope getIteratorScope() {
        return scope;
    }

    @Override
    public boolean isFullMajorCompaction() {
        checkIsCompaction();
        return isFull;
    }

    @Override
    public boolean isUserCompaction() {
        checkIsCompaction();
        return isByUser;
    }

    @Override
    public Authorizations getAuthorizations() {
        if (scope != IteratorScope.scan) throw new UnsupportedOperationException("Only a scan has authorizations");
        return authorizations;
    }

    @Override
    public TableId getTableId() {
        return plugins.tableId();
    }

    @Override
    public AccumuloConfiguration getConfig() {
        return plugins.tableConfiguration();
    }

    @Override
    public synchronized ServiceEnvironment getServiceEnv() {
        if (services == null) services = plugins.asServiceEnvironment();
        return services;
    }

    /** With Accumulo 2.0, which lacks this type, a cast fails only when it runs. A conversion would fail the class. */
    @Override
    public PluginEnvironment getPluginEnv() {
        return PluginEnvironment.class.cast(getServiceEnv());
    }

    @Override
    public boolean isSamplingEnabled() {
        return false;
    }

    @Override
    public SamplerConfiguration getSamplerConfiguration() {
        return null;
    }

    @Override
    public IteratorEnvironment cloneWithSamplingEnabled() {
        throw new SampleNotPresentException();
    }

    @Override
    public SortedKeyValueIterator<Key, Value> reserveMapFileReader(String file) {
        throw new UnsupportedOperationException("In Cumulo, an iterator cannot open a table's files");
    }

    @Override
    public void registerSideChannel(SortedKeyValueIterator<Key, Value> iterator) {
        throw new UnsupportedOperationException("Cumulo has no side channels");
    }

    private void checkIsCompaction() {
        if (scope != IteratorScope.majc) throw new IllegalStateException("This is no major compaction, but " + scope);
    }
}

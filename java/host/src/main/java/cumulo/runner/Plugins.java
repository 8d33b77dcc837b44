package cumulo.runner;

import cumulo.host.Channel;
import cumulo.host.Outgoing;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.HashMap;
import java.util.Iterator;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Supplier;
import org.apache.accumulo.core.client.PluginEnvironment;
import org.apache.accumulo.core.conf.AccumuloConfiguration;
import org.apache.accumulo.core.conf.ConfigurationCopy;
import org.apache.accumulo.core.conf.DefaultConfiguration;
import org.apache.accumulo.core.data.TableId;
import org.apache.accumulo.core.spi.common.ServiceEnvironment;
import org.apache.accumulo.core.spi.common.ServiceEnvironment.Configuration;

/** The properties of an iterator's own table and of the instance. Few iterators ask, so they are fetched only then. */
final class Plugins {
    private final TableId tableId;
    private final String tableName;
    private final Channel channel;
    private Map<String, String> properties;

    Plugins(TableId tableId, String tableName, Channel channel) {
        this.tableId = tableId;
        this.tableName = tableName;
        this.channel = channel;
    }

    /**
     * The public methods below, behind Accumulo's interface. A class that implemented it would get bridge methods that
     * name PluginEnvironment, and so could not be linked with Accumulo 2.0, which lacks that.
     */
    ServiceEnvironment asServiceEnvironment() {
        Class<?>[] interfaces = {ServiceEnvironment.class};
        return (ServiceEnvironment) Proxy.newProxyInstance(Plugins.class.getClassLoader(), interfaces, this::answer);
    }

    @SuppressWarnings("ReferenceEquality")
    private Object answer(Object proxy, Method method, Object[] arguments) throws Throwable {
        if (method.getName().equals("equals")) return proxy == arguments[0];
        try {
            return Plugins.class
                    .getMethod(method.getName(), method.getParameterTypes())
                    .invoke(this, arguments);
        } catch (InvocationTargetException failure) {
            throw failure.getCause();
        }
    }

    TableId tableId() {
        return tableId;
    }

    AccumuloConfiguration tableConfiguration() {
        return new ConfigurationCopy(withDefaults(properties()));
    }

    public Configuration getConfiguration() {
        Map<String, String> ofInstance = new HashMap<>(properties());
        ofInstance.keySet().removeIf(key -> key.startsWith("table."));
        return new Listed(ofInstance);
    }

    public Configuration getConfiguration(TableId id) {
        checkIsOwn(id);
        return new Listed(properties());
    }

    public String getTableName(TableId id) {
        checkIsOwn(id);
        return tableName;
    }

    public <T> T instantiate(String className, Class<T> base) throws ReflectiveOperationException {
        return Class.forName(className)
                .asSubclass(base)
                .getDeclaredConstructor()
                .newInstance();
    }

    public <T> T instantiate(TableId id, String className, Class<T> base) throws ReflectiveOperationException {
        checkIsOwn(id);
        return instantiate(className, base);
    }

    private void checkIsOwn(TableId id) {
        if (!tableId.equals(id)) throw new UnsupportedOperationException("An iterator can ask only about its table");
    }

    private synchronized Map<String, String> properties() {
        if (properties == null)
            properties = channel.ask(new Outgoing("properties")).map();
        return properties;
    }

    private static Map<String, String> withDefaults(Map<String, String> set) {
        Map<String, String> all = new HashMap<>();
        DefaultConfiguration.getInstance().forEach(each -> all.put(each.getKey(), each.getValue()));
        all.putAll(set);
        return all;
    }

    private static final class Listed implements Configuration {
        private final Map<String, String> set;
        private final Map<String, String> all;

        Listed(Map<String, String> set) {
            this.set = set;
            all = Map.copyOf(withDefaults(set));
        }

        @Override
        public boolean isSet(String key) {
            return set.containsKey(key);
        }

        @Override
        public String get(String key) {
            return all.get(key);
        }

        @Override
        public Map<String, String> getWithPrefix(String prefix) {
            return under(prefix, 0);
        }

        @Override
        public Map<String, String> getCustom() {
            return under("general.custom.", "general.custom.".length());
        }

        @Override
        public String getCustom(String suffix) {
            return get("general.custom." + suffix);
        }

        @Override
        public Map<String, String> getTableCustom() {
            return under("table.custom.", "table.custom.".length());
        }

        @Override
        public String getTableCustom(String suffix) {
            return get("table.custom." + suffix);
        }

        @Override
        public Iterator<Map.Entry<String, String>> iterator() {
            return all.entrySet().iterator();
        }

        @Override
        public <T> Supplier<T> getDerived(Function<PluginEnvironment.Configuration, T> derive) {
            T derived = derive.apply(this);
            return () -> derived;
        }

        private Map<String, String> under(String prefix, int dropped) {
            Map<String, String> found = new HashMap<>();
            all.forEach((key, value) -> {
                if (key.startsWith(prefix)) found.put(key.substring(dropped), value);
            });
            return found;
        }
    }
}

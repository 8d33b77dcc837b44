package cumulo.host;

import java.io.File;
import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.util.ArrayList;
import java.util.List;

/** The classes of one class path: users' own, the libraries that come with the host, and a runner linked with them. */
final class Loader extends URLClassLoader {
    private static final String RUNNER_PACKAGE = "cumulo.runner.";
    private static final String IN_ACCUMULO_CORE = "org/apache/accumulo/core/data/Key.class";

    static {
        registerAsParallelCapable();
    }

    private Loader(URL[] urls) {
        super(urls, Loader.class.getClassLoader());
    }

    /**
     * The provided libraries go first, as on Accumulo's servers. But users who bring an accumulo-core bring what fits
     * it, so then their files go first. The provided one is left out, because its packages are sealed.
     */
    static Loader of(List<File> users, List<File> provided) throws IOException {
        List<File> files = new ArrayList<>(provided);
        if (hasAccumuloCore(users)) {
            files.removeIf(file -> file.getName().startsWith("accumulo-core-"));
            files.addAll(0, users);
        } else {
            files.addAll(users);
        }
        List<URL> urls = urlsOf(files);
        urls.add(0, Loader.class.getProtectionDomain().getCodeSource().getLocation());
        return new Loader(urls.toArray(URL[]::new));
    }

    Work runner() throws ReflectiveOperationException {
        return loadClass(RUNNER_PACKAGE + "Runner")
                .asSubclass(Work.class)
                .getDeclaredConstructor()
                .newInstance();
    }

    @Override
    protected Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
        if (!name.startsWith(RUNNER_PACKAGE)) return super.loadClass(name, resolve);
        synchronized (getClassLoadingLock(name)) {
            Class<?> loaded = findLoadedClass(name);
            return loaded == null ? findClass(name) : loaded;
        }
    }

    private static boolean hasAccumuloCore(List<File> files) throws IOException {
        try (URLClassLoader probe = new URLClassLoader(urlsOf(files).toArray(URL[]::new), null)) {
            return probe.findResource(IN_ACCUMULO_CORE) != null;
        }
    }

    private static List<URL> urlsOf(List<File> files) throws IOException {
        List<URL> urls = new ArrayList<>();
        for (File file : files) urls.add(file.toURI().toURL());
        return urls;
    }
}

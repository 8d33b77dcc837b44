package cumulo.host;

import java.io.File;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Keeps a loader for each of the class paths that were used last, and makes a new one when a file has changed. */
final class ClassPaths {
    private static final int MOST_KEPT = 6;
    private static final Duration LOOK_AGAIN_AFTER = Duration.ofSeconds(1);

    private record Stamp(File file, long modified, long length) {}

    /** One session's hold on a loader. */
    final class Use implements AutoCloseable {
        private final Kept kept;

        private Use(Kept kept) {
            this.kept = kept;
            kept.holds++;
        }

        Loader loader() {
            return kept.loader;
        }

        @Override
        public void close() throws IOException {
            synchronized (ClassPaths.this) {
                kept.release();
            }
        }
    }

    private static final class Kept {
        final Loader loader;
        final List<Stamp> stamps;
        long lookedNanos;
        /** The map's own, and one for each session. */
        int holds = 1;

        Kept(Loader loader, List<Stamp> stamps) {
            this.loader = loader;
            this.stamps = stamps;
        }

        void release() throws IOException {
            if (--holds == 0) loader.close();
        }
    }

    private final List<File> provided;
    /** Least recently used first. */
    private final Map<List<String>, Kept> byEntries = new LinkedHashMap<>(16, 0.75f, true);

    ClassPaths(Path providedFolder) {
        provided = filesOf(providedFolder.resolve(".*[.]jar").toString()).toList();
    }

    synchronized Use use(List<String> entries) throws IOException {
        Kept kept = byEntries.get(entries);
        if (kept == null || System.nanoTime() - kept.lookedNanos > LOOK_AGAIN_AFTER.toNanos()) {
            kept = current(entries, kept);
            kept.lookedNanos = System.nanoTime();
        }
        return new Use(kept);
    }

    private Kept current(List<String> entries, Kept before) throws IOException {
        List<File> files = entries.stream().flatMap(ClassPaths::filesOf).toList();
        List<Stamp> stamps = new ArrayList<>();
        // A folder's time changes with any file in it, which need not be a class.
        for (File file : files) stamps.add(new Stamp(file, file.isFile() ? file.lastModified() : 0, file.length()));
        if (before != null && before.stamps.equals(stamps)) return before;

        Kept kept = new Kept(Loader.of(files, provided), stamps);
        byEntries.put(entries, kept);
        if (before != null) before.release();
        if (byEntries.size() > MOST_KEPT)
            byEntries.remove(byEntries.keySet().iterator().next()).release();
        return kept;
    }

    /** As in Accumulo, an entry is a jar, a folder of classes, or a folder and a pattern for the names in it. */
    private static Stream<File> filesOf(String entry) {
        File file = new File(entry);
        if (file.exists()) return Stream.of(file);
        File[] siblings = file.getAbsoluteFile().getParentFile().listFiles();
        if (siblings == null) return Stream.empty();
        Pattern names = Pattern.compile(file.getName().replaceFirst("^[*]", ".*"));
        return Arrays.stream(siblings)
                .filter(each -> names.matcher(each.getName()).matches())
                .sorted();
    }
}

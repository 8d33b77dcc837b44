package cumulo.runner;

import cumulo.host.Incoming;
import cumulo.host.Outgoing;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.accumulo.core.constraints.Constraint;
import org.apache.accumulo.core.data.Mutation;
import org.apache.accumulo.core.data.TableId;
import org.apache.accumulo.core.data.TabletId;
import org.apache.accumulo.core.dataImpl.KeyExtent;
import org.apache.accumulo.core.dataImpl.TabletIdImpl;
import org.apache.accumulo.core.security.AuthorizationContainer;
import org.apache.accumulo.core.security.Authorizations;
import org.apache.hadoop.io.Text;

/** Runs a constraint on a batch of mutations. It may have the interface of Accumulo 2.1, or the older one. */
@SuppressWarnings("deprecation")
final class Constraints {
    private static final long MOST_BATCH_NANOS = TimeUnit.MILLISECONDS.toNanos(100);
    private static final short FAILED = -2;
    private static final int MOST_CHARACTERS = 1000;

    /** By class. As in Accumulo, one instance serves every writer at once. */
    private static final Map<String, Judge> JUDGES = new ConcurrentHashMap<>();

    private record Finding(int firstUpdate, short code, String description) {}

    private interface Judge {
        List<Short> check(Writer writer, Mutation mutation);

        String describe(short code);
    }

    private Constraints() {}

    /** A slow constraint gets through only some of the mutations, so that the server can tell it from one that hangs. */
    static Outgoing check(Incoming request) throws Exception {
        Judge judge = judgeOf(request.text());
        Writer writer = Writer.read(request);
        BatchReader updates = new BatchReader(request.slice());
        List<Finding> findings = new ArrayList<>();
        long startNanos = System.nanoTime();
        int checked = 0;
        for (boolean hasUpdate = updates.advance(); hasUpdate; ) {
            int first = checked;
            Mutation mutation = new Mutation(updates.row);
            do {
                addUpdate(mutation, updates);
                checked++;
                hasUpdate = updates.advance();
            } while (hasUpdate && updates.has(BatchReader.CONTINUES));
            findings.addAll(findingsOf(judge, writer, mutation, first));
            if (System.nanoTime() - startNanos > MOST_BATCH_NANOS) break;
        }
        return new Outgoing("checked")
                .number(checked)
                .list(
                        findings,
                        (to, finding) -> to.number(finding.firstUpdate())
                                .number(finding.code())
                                .text(finding.description()));
    }

    private static List<Finding> findingsOf(Judge judge, Writer writer, Mutation mutation, int first) {
        try {
            List<Short> codes = judge.check(writer, mutation);
            if (codes == null) return List.of();
            return codes.stream()
                    .map(code -> new Finding(first, code, shortened(judge.describe(code))))
                    .toList();
        } catch (Exception failure) {
            return List.of(new Finding(first, FAILED, shortened("CONSTRAINT FAILED : threw " + failure)));
        }
    }

    private static String shortened(String text) {
        return text == null ? "" : text.substring(0, Math.min(text.length(), MOST_CHARACTERS));
    }

    private static void addUpdate(Mutation mutation, BatchReader update) {
        Mutation.TimestampOptions cell =
                mutation.at().family(update.family).qualifier(update.qualifier).visibility(update.visibility);
        Mutation.MutationOptions version = update.has(BatchReader.UNSTAMPED) ? cell : cell.timestamp(update.timestamp);
        if (update.has(BatchReader.DELETED)) version.delete();
        else version.put(update.value);
    }

    private static Judge judgeOf(String name) throws Exception {
        Judge judge = JUDGES.get(name);
        if (judge == null) {
            boolean isOlder = Constraint.class.isAssignableFrom(UserClasses.find(name));
            judge = isOlder ? new Older(UserClasses.instantiate(name, Constraint.class)) : Newer.of(name);
            JUDGES.put(name, judge);
        }
        return judge;
    }

    private record Older(Constraint constraint) implements Judge {
        @Override
        public List<Short> check(Writer writer, Mutation mutation) {
            return constraint.check(writer, mutation);
        }

        @Override
        public String describe(short code) {
            return constraint.getViolationDescription(code);
        }
    }

    /** Apart from the rest, because Accumulo 2.0 lacks its interface. */
    private record Newer(org.apache.accumulo.core.data.constraints.Constraint constraint) implements Judge {
        static Judge of(String name) throws Exception {
            return new Newer(UserClasses.instantiate(name, org.apache.accumulo.core.data.constraints.Constraint.class));
        }

        @Override
        public List<Short> check(Writer writer, Mutation mutation) {
            return constraint.check(writer, mutation);
        }

        @Override
        public String describe(short code) {
            return constraint.getViolationDescription(code);
        }
    }

    /** The older interface's environment, which in 2.1 is the newer one's too. */
    private record Writer(String user, Authorizations authorizations, KeyExtent extent)
            implements Constraint.Environment {
        static Writer read(Incoming request) {
            String user = request.text();
            Authorizations authorizations = new Authorizations(request.list(Incoming::bytes));
            TableId tableId = TableId.of(request.text());
            Text after = readRow(request);
            return new Writer(user, authorizations, new KeyExtent(tableId, readRow(request), after));
        }

        private static Text readRow(Incoming request) {
            List<byte[]> row = request.list(Incoming::bytes);
            return row.isEmpty() ? null : new Text(row.get(0));
        }

        @Override
        public String getUser() {
            return user;
        }

        @Override
        public AuthorizationContainer getAuthorizationsContainer() {
            return authorizations;
        }

        @Override
        public KeyExtent getExtent() {
            return extent;
        }

        @Override
        public TabletId getTablet() {
            return new TabletIdImpl(extent);
        }
    }
}

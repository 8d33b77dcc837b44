package samples;

import java.util.ArrayList;
import java.util.List;
import org.apache.accumulo.core.data.Mutation;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.data.constraints.Constraint;

/** Refuses all but the rows that start with the writer's name, and says what it was shown. */
public class OwnRows implements Constraint {
    private final ThreadLocal<String> shown = new ThreadLocal<>();

    @Override
    public List<Short> check(Environment env, Mutation mutation) {
        if (new Value(mutation.getRow()).toString().startsWith(env.getUser())) return List.of();
        List<String> updates = new ArrayList<>();
        for (var update : mutation.getUpdates()) {
            String time = update.hasTimestamp() ? "@" + update.getTimestamp() : "";
            updates.add((update.isDeleted() ? "-" : "+") + new Value(update.getColumnQualifier()) + time);
        }
        shown.set(updates + " up to " + env.getTablet().getEndRow());
        return List.of((short) 7);
    }

    @Override
    public String getViolationDescription(short code) {
        return shown.get();
    }
}

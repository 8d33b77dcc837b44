package samples;

import java.util.ArrayList;
import java.util.List;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Mutation;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.data.constraints.Constraint;
import org.apache.accumulo.core.iterators.Filter;

/** A filter and a constraint that do what the value says. */
public class Misbehaving extends Filter implements Constraint {
    private static final List<byte[]> HOARD = new ArrayList<>();

    private static void obey(String order) {
        switch (order) {
            case "throw" -> throw new IllegalStateException("as it was told");
            case "exit" -> System.exit(0);
            case "halt" -> Runtime.getRuntime().halt(9);
            case "spin" -> {
                while (true) Thread.onSpinWait();
            }
            case "eat" -> {
                while (true) HOARD.add(new byte[100_000]);
            }
            case "recurse" -> obey(order);
            case "interrupt" -> Thread.currentThread().interrupt();
            default -> System.out.println("alive or not, this is only a line of output");
        }
    }

    @Override
    public boolean accept(Key key, Value value) {
        obey(value.toString());
        return true;
    }

    @Override
    public List<Short> check(Environment env, Mutation mutation) {
        obey(new Value(mutation.getUpdates().get(0).getValue()).toString());
        return null;
    }

    @Override
    public String getViolationDescription(short code) {
        return null;
    }
}

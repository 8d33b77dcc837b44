import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.Filter;

/** A user's own filter, which no entry of the benchmark passes. It does little, so that it measures what is around it. */
public class EndsInSpace extends Filter {
  @Override
  public boolean accept(Key key, Value value) {
    return value.get()[value.getSize() - 1] == ' ';
  }
}

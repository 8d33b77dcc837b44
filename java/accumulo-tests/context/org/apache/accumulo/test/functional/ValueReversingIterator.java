package org.apache.accumulo.test.functional;

import org.apache.accumulo.core.data.Value;
import org.apache.accumulo.core.iterators.WrappingIterator;

/** The tests of class loader contexts need a jar with this class, which Accumulo's build makes and does not publish. */
public class ValueReversingIterator extends WrappingIterator {
  @Override
  public Value getTopValue() {
    return new Value(new StringBuilder(super.getTopValue().toString()).reverse());
  }
}

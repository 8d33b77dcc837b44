package samples;

import org.apache.accumulo.core.iterators.user.WholeRowIterator;

/** Runs in the host what is built in under its parent's name. */
public class Rows extends WholeRowIterator {}

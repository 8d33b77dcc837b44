import java.util.Map;
import java.util.function.Consumer;
import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.engine.support.descriptor.MethodSource;
import org.junit.platform.launcher.TestExecutionListener;
import org.junit.platform.launcher.TestIdentifier;
import org.junit.platform.launcher.TestPlan;

/** Turns JUnit's events into one outcome for each method. A method with parameters fails if any of its runs does. */
final class Reporter implements TestExecutionListener {
  private final Consumer<Map<String, String>> send;
  private TestPlan plan;
  private Throwable firstFailure;

  Reporter(Consumer<Map<String, String>> send) {
    this.send = send;
  }

  @Override
  public void testPlanExecutionStarted(TestPlan plan) {
    this.plan = plan;
  }

  @Override
  public void executionStarted(TestIdentifier test) {
    if (!isWholeMethod(test)) return;
    firstFailure = null;
    System.out.println("=== " + methodOf(test));
    send.accept(Map.of("event", "started", "method", methodOf(test)));
  }

  @Override
  public void executionSkipped(TestIdentifier test, String reason) {
    if (isWholeMethod(test)) finish(test, "skip", reason);
    else if (methodOf(test) == null) plan.getChildren(test).forEach(child -> executionSkipped(child, reason));
  }

  @Override
  public void executionFinished(TestIdentifier test, TestExecutionResult result) {
    Throwable thrown = result.getThrowable().orElse(null);
    boolean failed = result.getStatus() == TestExecutionResult.Status.FAILED;
    if (thrown != null) thrown.printStackTrace(System.out);

    if (methodOf(test) == null) {
      if (thrown != null) send.accept(Map.of("event", "classFailed", "message", describe(thrown)));
      return;
    }
    if (failed && firstFailure == null) firstFailure = thrown;
    if (!isWholeMethod(test)) return;
    if (firstFailure != null) finish(test, "fail", describe(firstFailure));
    else if (thrown != null) finish(test, "skip", describe(thrown));
    else finish(test, "pass", "");
  }

  private void finish(TestIdentifier test, String outcome, String message) {
    send.accept(Map.of("event", "finished", "method", methodOf(test), "outcome", outcome, "message", message));
  }

  private boolean isWholeMethod(TestIdentifier test) {
    return methodOf(test) != null && methodOf(plan.getParent(test).orElseThrow()) == null;
  }

  private static String methodOf(TestIdentifier test) {
    return test.getSource().orElse(null) instanceof MethodSource source ? source.getMethodName() : null;
  }

  private static String describe(Throwable thrown) {
    Throwable root = thrown;
    while (root.getCause() != null) root = root.getCause();
    boolean saysItAll = root == thrown || String.valueOf(thrown.getMessage()).contains(root.toString());
    return saysItAll ? brief(thrown) : brief(thrown) + ", from " + brief(root);
  }

  private static String brief(Throwable thrown) {
    return thrown.getClass().getSimpleName() + (thrown.getMessage() == null ? "" : ": " + thrown.getMessage());
  }
}

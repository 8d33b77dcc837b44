package cumulo.host;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Set;

/** Tells the server what a class did, with the classes on the stack, among which it finds the iterator to blame. */
final class Failures {
    private static final int MOST_CAUSES = 8;
    private static final int MOST_CHARACTERS = 1000;
    private static final Set<String> NOT_USERS =
            Set.of("java.", "jdk.", "sun.", "cumulo.host.", "cumulo.runner.", "org.apache.accumulo.core.");

    private Failures() {}

    static boolean isOutOfMemory(Throwable failure) {
        return causesOf(failure).stream().anyMatch(OutOfMemoryError.class::isInstance);
    }

    static Outgoing thrown(Throwable failure) {
        List<Throwable> causes = causesOf(failure);
        Throwable root = causes.get(causes.size() - 1);
        String what = "threw " + shortened(failure) + (root == failure ? "" : ", caused by " + shortened(root));
        return report(isOutOfMemory(failure) ? "out of memory" : "failed", what, root.getStackTrace());
    }

    static boolean isExiting(StackTraceElement[] stack) {
        return Arrays.stream(stack)
                .anyMatch(frame -> frame.getClassName().equals("java.lang.Runtime")
                        && frame.getMethodName().equals("exit"));
    }

    static Outgoing exited(StackTraceElement[] stack) {
        return report("failed", "called System.exit", stack);
    }

    private static Outgoing report(String kind, String what, StackTraceElement[] stack) {
        String where = Arrays.stream(stack)
                .filter(frame -> NOT_USERS.stream().noneMatch(frame.getClassName()::startsWith))
                .map(frame ->
                        ", at " + frame.getClassName() + "." + frame.getMethodName() + ":" + frame.getLineNumber())
                .findFirst()
                .orElse("");
        List<String> classes = Arrays.stream(stack)
                .map(StackTraceElement::getClassName)
                .distinct()
                .toList();
        return new Outgoing(kind).text(what + where).list(classes, Outgoing::text);
    }

    private static List<Throwable> causesOf(Throwable failure) {
        List<Throwable> causes = new ArrayList<>();
        for (Throwable cause = failure; cause != null && causes.size() < MOST_CAUSES; cause = cause.getCause()) {
            causes.add(cause);
        }
        return causes;
    }

    private static String shortened(Throwable failure) {
        String text = failure.toString();
        return text.substring(0, Math.min(text.length(), MOST_CHARACTERS));
    }
}

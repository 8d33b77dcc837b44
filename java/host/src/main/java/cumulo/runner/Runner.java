package cumulo.runner;

import cumulo.host.Channel;
import cumulo.host.Incoming;
import cumulo.host.Outgoing;
import cumulo.host.Work;

/**
 * Does what a session asks. This package is linked with whichever accumulo-core the class path has, so where 2.0 and
 * 2.1 differ it must work with both.
 */
public final class Runner implements Work {
    private Chain chain;

    @Override
    public void serve(Incoming first, Channel channel) throws Exception {
        Incoming request = first;
        while (true) request = channel.ask(answer(request, channel));
    }

    private Outgoing answer(Incoming request, Channel channel) throws Exception {
        String kind = request.text();
        try {
            return switch (kind) {
                case "describe" -> Descriptions.describe(request);
                case "check" -> Constraints.check(request);
                case "iterate" -> {
                    chain = new Chain(request, channel);
                    yield chain.seek(Seek.read(request));
                }
                case "seek" -> chain.seek(Seek.read(request));
                case "more" -> chain.more();
                default -> throw new IllegalArgumentException("The Java host knows no request " + kind);
            };
        } catch (UserClasses.Missing missing) {
            return new Outgoing("missing").text(missing.getMessage());
        }
    }
}

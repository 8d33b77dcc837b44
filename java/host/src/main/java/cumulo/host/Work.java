package cumulo.host;

/** What the runner of a class path does for a session. */
public interface Work {
    /** Answers the request, and each that follows, until the channel is closed or a user's class fails. */
    void serve(Incoming request, Channel channel) throws Exception;
}

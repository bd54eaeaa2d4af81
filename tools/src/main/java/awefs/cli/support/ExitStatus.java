package awefs.cli.support;

import awefs.async.Futures;
import awefs.config.secret.PassphraseException;
import awefs.config.text.RefusedException;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.RpcException;
import awefs.register.NoSpaceException;
import awefs.register.UnavailableException;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** How a command tells of a failure: by its exit status, and in one line. */
public final class ExitStatus {
    public static final int FAILED = 1;
    public static final int WRONG_USAGE = 2;

    private ExitStatus() {}

    /** One line for the user. What nobody foresaw also goes to the log, with its stack trace. */
    public static String describe(Throwable failure) {
        Throwable cause = Futures.cause(failure);
        if (cause instanceof RefusedException
                || cause instanceof PassphraseException
                || cause instanceof NoSpaceException) {
            return oneLine(cause.getMessage());
        } else if (cause instanceof ErrnoException refusal && refusal.errno() == Errno.EROFS) {
            return AccessPolicy.READ_ONLY;
        } else if (cause instanceof UnavailableException || cause instanceof RpcException) {
            String message = oneLine(cause.getMessage());
            return message.contains("; ") ? message : message + "; see aweadm status";
        }
        LoggerFactory.getLogger(ExitStatus.class).debug("unexpected failure", cause);
        return "unexpected failure: " + oneLine(cause.toString()) + "; set AWEFS_LOG=debug for details";
    }

    public static String oneLine(@Nullable String message) {
        return String.valueOf(message).replaceAll("\\p{Cc}", "?");
    }
}

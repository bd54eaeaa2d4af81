package awefs.simulation.kernel;

import awefs.config.text.RefusedException;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.protocol.rpc.RpcException;
import awefs.register.NoSpaceException;
import awefs.register.UnavailableException;
import java.util.EnumSet;
import java.util.Optional;
import java.util.Set;

/** Tells the failures that a fault excuses from those that nothing does. */
public final class Failures {
    private static final Set<Errno> OF_FAULTS = EnumSet.of(Errno.EIO, Errno.ENOSPC, Errno.ESTALE);

    private Failures() {}

    public static boolean isRefused(Errno refusal, Runnable call) {
        try {
            call.run();
            return false;
        } catch (ErrnoException e) {
            if (e.errno() != refusal) {
                throw e;
            }
            return true;
        }
    }

    public static boolean succeeds(Runnable action) {
        return of(action).isEmpty();
    }

    /** Gives the failure, if a fault excuses it. Any other is thrown. */
    public static Optional<RuntimeException> of(Runnable action) {
        try {
            action.run();
            return Optional.empty();
        } catch (UnavailableException | NoSpaceException | RpcException | RefusedException e) {
            return Optional.of(e);
        } catch (ErrnoException e) {
            if (!OF_FAULTS.contains(e.errno())) {
                throw e;
            }
            return Optional.of(e);
        }
    }
}

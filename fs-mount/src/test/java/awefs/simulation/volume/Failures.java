package awefs.simulation.volume;

import awefs.common.config.RefusedException;
import awefs.common.model.Errno;
import awefs.common.model.ErrnoException;
import awefs.common.rpc.RpcException;
import awefs.register.NoSpaceException;
import awefs.register.UnavailableException;
import java.util.EnumSet;
import java.util.Optional;
import java.util.Set;

/** Tells the failures that a fault excuses from those that nothing does. */
final class Failures {
    private static final Set<Errno> OF_FAULTS = EnumSet.of(Errno.EIO, Errno.ENOSPC, Errno.ESTALE);

    private Failures() {}

    static boolean isRefused(Errno refusal, Runnable call) {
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

    static boolean succeeds(Runnable action) {
        return of(action).isEmpty();
    }

    /** Gives the failure, if a fault excuses it. Any other is thrown. */
    static Optional<RuntimeException> of(Runnable action) {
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

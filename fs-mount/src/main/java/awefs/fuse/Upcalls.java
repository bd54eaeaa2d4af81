package awefs.fuse;

import awefs.async.Futures;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.register.NoSpaceException;
import awefs.register.UnavailableException;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import jnr.ffi.annotations.Delegate;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Turns Java handlers into C function pointers, and their failures into error numbers. */
public final class Upcalls {
    private static final Logger LOG = LoggerFactory.getLogger(Upcalls.class);

    /**
     * Any FUSE callback. None has more than six arguments, all integers or pointers, and x86-64 and ARM64 pass that
     * many in registers. A handler reads only those that its callback has.
     */
    public interface Upcall {
        @Delegate
        int call(long a, long b, long c, long d, long e, long f);
    }

    /** Native code does not keep a handler alive. */
    private static final List<Upcall> REGISTERED = new CopyOnWriteArrayList<>();

    private Upcalls() {}

    /** The handler must catch everything: an exception that escapes a callback reaches the program as success. */
    static long functionPointer(Upcall handler) {
        REGISTERED.add(handler);
        return Native.RUNTIME
                .getClosureManager()
                .getClosurePointer(Upcall.class, handler)
                .address();
    }

    /** The one place where a failure becomes what the program sees. */
    static int errno(String operation, Throwable failure) {
        Throwable cause = Futures.cause(failure);
        if (cause instanceof ErrnoException refused) {
            return refused.errno().number();
        } else if (cause instanceof NoSpaceException) {
            return Errno.ENOSPC.number();
        } else if (cause instanceof UnavailableException) {
            LOG.error("{} failed: {}", operation, cause.getMessage());
        } else {
            LOG.error("{} failed unexpectedly", operation, cause);
        }
        return Errno.EIO.number();
    }
}

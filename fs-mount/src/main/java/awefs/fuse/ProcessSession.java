package awefs.fuse;

import java.util.List;

/** The session of this process, which the JDK cannot change. */
public final class ProcessSession {
    /** The C library. */
    public interface Libc {
        int setsid();
    }

    private ProcessSession() {}

    /** Leaves the terminal and the process group of whoever started this process. */
    public static void detach() {
        Native.load(Libc.class, List.of("c")).ifPresent(Libc::setsid);
    }
}

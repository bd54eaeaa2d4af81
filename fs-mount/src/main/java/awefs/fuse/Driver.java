package awefs.fuse;

import awefs.config.text.RefusedException;
import awefs.vfs.Vfs;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** A way to put a {@link Vfs} in front of the kernel. */
public interface Driver {
    /** The filesystem type that mounts show. */
    String TYPE = "fuse.awefs";

    /** Hears of each request that has been served. */
    interface Observer {
        Observer NONE = (operation, nanos, errno) -> {};

        void served(String operation, long nanos, int errno);
    }

    /** The driver that {@code --driver} names. */
    enum Choice {
        AUTO,
        INODE,
        JNR_FUSE;

        @Override
        public String toString() {
            return name().toLowerCase(Locale.ROOT).replace('_', '-');
        }
    }

    /** Loads the driver's library, or says what to install. */
    static Driver load(Choice choice) {
        if (!Files.exists(Path.of("/dev/fuse"))) {
            throw new RefusedException("/dev/fuse is missing; run modprobe fuse, or give the container that device");
        }
        if (!Files.isWritable(Path.of("/dev/fuse"))) {
            throw new RefusedException("this user may not open /dev/fuse; run sudo chmod 666 /dev/fuse");
        }
        Optional<Driver> inode = choice == Choice.JNR_FUSE ? Optional.empty() : InodeDriver.load();
        return inode.or(() -> choice == Choice.INODE ? Optional.empty() : PathDriver.load())
                .orElseThrow(() -> new RefusedException(
                        choice == Choice.JNR_FUSE
                                ? "libfuse 2 is not installed; install the package libfuse2"
                                : "libfuse 3 is not installed; install the package fuse3"));
    }

    /**
     * Mounts, and starts to serve.
     *
     * @param options for libfuse, separated by commas
     * @return completes when the filesystem has been unmounted
     */
    CompletableFuture<Void> mount(Vfs vfs, Path mountPoint, String options, Observer observer);

    /** libfuse prints its own reason to standard error. */
    static RefusedException cannotMount(Path mountPoint) {
        return new RefusedException(
                "FUSE refused to mount " + mountPoint + "; check that this user may mount there, and the -o options"
                        + (Files.exists(Path.of("/etc/apparmor.d/fusermount3"))
                                ? ". If fusermount3 says \"Permission denied\", AppArmor forbids this place; mount under your home directory, /mnt or /media, "
                                        + "or allow it in /etc/apparmor.d/local/fusermount3"
                                : ""));
    }
}

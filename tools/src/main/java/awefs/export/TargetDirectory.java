package awefs.export;

import static awefs.export.Libc.terminated;

import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Instant;
import java.util.HexFormat;
import java.util.concurrent.ThreadLocalRandom;

/**
 * An open directory of the copy. All is done relative to its descriptor, so that a tree may be deeper than the longest
 * path. No operation replaces an entry, and each fails with a {@link TargetException}.
 */
final class TargetDirectory implements AutoCloseable {
    /** Stands for the directory itself where the name of an entry is expected. */
    static final Name SELF = Name.of(".");

    /** Nobody else may look into a copy before it has its own owner and mode. */
    private static final int PRIVATE_FILE = 0600;

    private static final int PRIVATE_DIRECTORY = 0700;

    private final Libc libc;
    private final Libc.Functions c;
    private final int descriptor;

    private TargetDirectory(Libc libc, int parent, Name name, int flags) {
        this.libc = libc;
        this.c = libc.functions;
        this.descriptor = (int) libc.call(() -> libc.functions.openat(parent, terminated(name), flags, 0));
    }

    static TargetDirectory open(Libc libc, Path path) {
        return new TargetDirectory(libc, Libc.AT_FDCWD, Name.of(path.toString()), Libc.O_DIRECTORY);
    }

    boolean has(Name name) {
        int entry = c.openat(descriptor, terminated(name), Libc.O_PATH | Libc.O_NOFOLLOW, 0);
        if (entry >= 0) {
            c.close(entry);
        }
        return entry >= 0;
    }

    TargetDirectory makeDirectory(Name name) {
        libc.call(() -> c.mkdirat(descriptor, terminated(name), PRIVATE_DIRECTORY));
        return new TargetDirectory(libc, descriptor, name, Libc.O_DIRECTORY | Libc.O_NOFOLLOW);
    }

    void makeSymlink(Name name, Name target) {
        libc.call(() -> c.symlinkat(terminated(target), descriptor, terminated(name)));
    }

    void makeSpecial(Name name, int mode, long device) {
        libc.call(() -> c.mknodat(descriptor, terminated(name), (mode & Mode.TYPE) | PRIVATE_FILE, device));
    }

    /** Gives the file at {@code path} below {@code root} one more name. */
    void makeLink(Name name, TargetDirectory root, Name path) {
        libc.call(() -> c.linkat(root.descriptor, terminated(path), descriptor, terminated(name), 0));
    }

    void setOwner(Name name, int uid, int gid) {
        libc.call(() -> c.fchownat(descriptor, terminated(name), uid, gid, Libc.AT_SYMLINK_NOFOLLOW));
    }

    /** The entry must not be a symbolic link. */
    void setMode(Name name, int mode) {
        // "." cannot be looked up in a directory that the user may not search, but its descriptor still leads to it.
        byte[] path = name.equals(SELF) ? terminated(Name.of(ownPath())) : terminated(name);
        libc.call(() -> c.fchmodat(descriptor, path, mode & Mode.PERMISSIONS, 0));
    }

    void setTimes(Name name, Instant atime, Instant mtime) {
        libc.call(() ->
                c.utimensat(descriptor, terminated(name), Libc.timespecs(atime, mtime), Libc.AT_SYMLINK_NOFOLLOW));
    }

    void setXattr(Name name, Name attribute, byte[] value) {
        libc.call(() -> c.lsetxattr(pathOf(name), terminated(attribute), value, value.length, 0));
    }

    /** An attribute that is not there, or that the filesystem does not know, needs no removing. */
    void removeXattrIfPresent(Name name, Name attribute) {
        c.lremovexattr(pathOf(name), terminated(attribute));
    }

    /** Gives a path for the calls that take no descriptor of a directory. */
    private byte[] pathOf(Name name) {
        return terminated(new Name(Name.of(ownPath() + "/").bytes().concat(name.bytes())));
    }

    private String ownPath() {
        return "/proc/self/fd/" + descriptor;
    }

    /** Makes the directory's names durable, where its filesystem can be asked to. */
    void sync() {
        try {
            libc.call(() -> c.fsync(descriptor));
        } catch (TargetException e) {
            if (e.endsExport()) {
                throw e;
            }
        }
    }

    Draft newDraft() {
        return new Draft();
    }

    @Override
    public void close() {
        c.close(descriptor);
    }

    /** A regular file that is being written. It has a temporary name until it is whole and durable. */
    final class Draft implements AutoCloseable {
        final Name name = Name.of(".awefs-export-"
                + HexFormat.of().toHexDigits(ThreadLocalRandom.current().nextLong()) + ".part");
        private final int file =
                (int) libc.call(() -> c.openat(descriptor, terminated(name), Libc.O_WRONLY_CREAT_EXCL, PRIVATE_FILE));

        void write(long offset, byte[] bytes, int from, int length) {
            for (int done = 0; done < length; ) {
                ByteBuffer rest = ByteBuffer.wrap(bytes, from + done, length - done);
                long at = offset + done;
                done += (int) libc.call(() -> c.pwrite(file, rest, rest.remaining(), at));
            }
        }

        void setSize(long sizeBytes) {
            libc.call(() -> c.ftruncate(file, sizeBytes));
        }

        /** Makes the file durable, and only then gives it its name. */
        void publish(Name finalName) {
            libc.call(() -> c.fsync(file));
            byte[] from = terminated(name);
            byte[] to = terminated(finalName);
            try {
                libc.call(() -> c.renameat2(descriptor, from, descriptor, to, Libc.RENAME_NOREPLACE));
            } catch (TargetException e) {
                if (e.errno() != TargetException.EINVAL && e.errno() != TargetException.ENOSYS) {
                    throw e;
                }
                renameUnlessPresent(finalName);
            }
        }

        /** Renames on a filesystem, such as NFS, whose rename cannot refuse by itself. */
        private void renameUnlessPresent(Name finalName) {
            synchronized (TargetDirectory.this) {
                if (has(finalName)) {
                    throw libc.failure(TargetException.EEXIST);
                }
                libc.call(() -> c.renameat(descriptor, terminated(name), descriptor, terminated(finalName)));
            }
        }

        /** Removes the file unless it was published. */
        @Override
        public void close() {
            c.close(file);
            c.unlinkat(descriptor, terminated(name), 0);
        }
    }
}

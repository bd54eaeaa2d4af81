package awefs.vfs;

import awefs.client.session.HeldInodes;
import awefs.model.fs.Attributes;
import awefs.model.fs.BlockMap;
import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.vfs.PathRetries.Step;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.OpenFlags;
import awefs.vfs.kernel.Stat;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** Opens and creates regular files. An open sees every close that finished earlier on any mount. */
public final class FileOpener {
    private static final int OWNER_READ_WRITE = 0600;

    /** A new descriptor, and the file that it is for. */
    public record Created(Stat stat, Descriptor descriptor) {}

    private final InodeCache metadata;
    private final KernelNames kernelNames;
    private final OpenFiles files;
    private final PathRetries retries;
    private final NameOperations names;
    private final Locks locks;

    FileOpener(OpenFiles files, KernelNames kernelNames, PathRetries retries, NameOperations names, Locks locks) {
        this.metadata = files.metadata;
        this.kernelNames = kernelNames;
        this.files = files;
        this.retries = retries;
        this.names = names;
        this.locks = locks;
    }

    /** Opens an inode that the kernel found through its cached names. */
    public Descriptor open(Caller caller, InodeId inode, OpenFlags flags) {
        return withFreshPages(open(caller, inode, flags, Optional.of(Step.OPEN)));
    }

    /** Opens whatever a path leads to now. */
    public Descriptor open(Caller caller, List<Name> path, OpenFlags flags) {
        return whileOpening(() -> openFound(caller, names.resolve(caller, path).id(), flags));
    }

    private Descriptor openFound(Caller caller, InodeId inode, OpenFlags flags) {
        return withFreshPages(open(caller, inode, flags, Optional.empty()));
    }

    private Descriptor withFreshPages(Descriptor descriptor) {
        descriptor.shared.dropStalePages();
        if (descriptor.shared.mayHaveMappedHoles()) {
            files.kernel().dropAttributes(descriptor.inode());
        }
        return descriptor;
    }

    /** With a {@code step}, it checks the cached names that led here. */
    private Descriptor open(Caller caller, InodeId inode, OpenFlags flags, Optional<Step> step) {
        Errno.EROFS.throwIf(flags.writes() && (inode.isInSnapshot() || metadata.connections.isReadOnly()));
        HeldInodes.Hold hold = metadata.holds.hold(inode);
        BlockMap map;
        try {
            List<CachedName> toCheck = step.isPresent() ? kernelNames.walkedTo(caller, List.of(inode)) : List.of();
            Checked<BlockMap> answer = metadata.call(
                            caller,
                            namespace -> files.fetchForOpen(inode, toCheck),
                            found -> found.value().map(BlockMap::attributes).stream()
                                    .toList())
                    .value();
            retries.checkOpen(caller, step.orElse(Step.OPEN), answer);
            map = answer.orThrow();
            // It may be empty, and then no read would come to fail.
            Errno.EIO.throwIf(metadata.namespace.hasLostChangesTo(inode));
        } catch (RuntimeException e) {
            hold.close();
            throw e;
        }
        return files.add(map, flags, hold);
    }

    /** {@code open} with {@code O_CREAT}, for a name that the kernel found to be missing. */
    public Created create(Caller caller, Link link, int permissions, int umask, OpenFlags flags) {
        return whileOpening(() -> {
            while (true) {
                try {
                    return openNew(
                            names.make(caller, link, Mode.REGULAR | (permissions & Mode.PERMISSIONS), umask, 0), flags);
                } catch (ErrnoException e) {
                    if (e.errno() != Errno.EEXIST || flags.isExclusive()) {
                        throw e;
                    }
                }
                Optional<Stat> rival = lookup(caller, link);
                if (rival.isPresent()) {
                    return openRival(caller, rival.get().attributes(), flags);
                }
            }
        });
    }

    /** {@code open} with {@code O_TMPFILE}. */
    public Created createUnnamed(Caller caller, InodeId directory, int permissions, int umask, OpenFlags flags) {
        return whileOpening(() -> openNew(names.makeUnnamed(caller, directory, permissions, umask), flags));
    }

    private Created openNew(Stat made, OpenFlags flags) {
        HeldInodes.Hold hold = metadata.holds.hold(made.id());
        return new Created(made, files.add(BlockMap.empty(made.attributes()), flags, hold));
    }

    private Optional<Stat> lookup(Caller caller, Link link) {
        try {
            return Optional.of(names.current(caller, link));
        } catch (ErrnoException e) {
            if (e.errno() != Errno.ENOENT) {
                throw e;
            }
            return Optional.empty();
        }
    }

    /**
     * Opens a file that another mount made first. The kernel checks no permissions on a file that it thinks is new, so
     * in all but the plain cases {@code ESTALE} sends it round again.
     */
    private Created openRival(Caller caller, Attributes rival, OpenFlags flags) {
        boolean allowed = caller.uid() == 0
                || (caller.uid() == rival.uid() && (rival.mode() & OWNER_READ_WRITE) == OWNER_READ_WRITE);
        Errno.ESTALE.throwIf(!rival.isRegular() || !allowed);
        Descriptor descriptor = openFound(caller, rival.id(), flags);
        try {
            if (flags.truncates()) {
                descriptor.truncate(caller, 0);
                descriptor.shared.file.distrustKernel();
            }
            return new Created(metadata.stat(caller, metadata.inode(caller, rival.id())), descriptor);
        } catch (RuntimeException e) {
            release(descriptor);
            throw e;
        }
    }

    /**
     * Truncates a file without a descriptor of the caller's. The kernel writes back no page meanwhile, so waiting for
     * it to drop some would never end.
     */
    public void whileOpen(Caller caller, InodeId inode, Consumer<Descriptor> change) {
        Descriptor descriptor = open(caller, inode, OpenFlags.WRITE_ONLY, Optional.of(Step.TRUNCATE));
        try {
            change.accept(descriptor);
        } finally {
            release(descriptor);
        }
    }

    /** One {@code close}, by the process that the kernel calls {@code lockOwner}. */
    public void close(Caller caller, Descriptor descriptor, long lockOwner) {
        try {
            descriptor.close(caller);
        } finally {
            locks.onClose(caller, descriptor, lockOwner);
        }
    }

    /** Ends a descriptor after its last {@code close}, with its locks. */
    public void release(Descriptor descriptor) {
        try {
            locks.onRelease(descriptor);
        } finally {
            descriptor.release();
        }
    }

    private <T> T whileOpening(Supplier<T> opening) {
        HeldInodes.Hold inFlight = metadata.holds.beginOpen();
        try {
            return opening.get();
        } finally {
            inFlight.close();
        }
    }
}

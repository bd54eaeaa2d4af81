package awefs.vfs;

import awefs.client.session.HeldInodes;
import awefs.common.model.Attributes;
import awefs.common.model.BlockMap;
import awefs.common.model.CachedName;
import awefs.common.model.Checked;
import awefs.common.model.Errno;
import awefs.common.model.ErrnoException;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.common.model.Mode;
import awefs.common.model.Name;
import java.util.List;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Supplier;

/** Opens and creates regular files. An open sees every close that finished earlier on any mount. */
public final class FileOpener {
    private static final int OWNER_READ_WRITE = 0600;

    /** A new descriptor, and the file that it is for. */
    public record Created(Stat stat, Descriptor descriptor) {}

    private final InodeCache metadata;
    private final KernelNames kernelNames;
    private final OpenFiles files;
    private final NameOperations names;
    private final Locks locks;

    FileOpener(OpenFiles files, KernelNames kernelNames, NameOperations names, Locks locks) {
        this.metadata = files.metadata;
        this.kernelNames = kernelNames;
        this.files = files;
        this.names = names;
        this.locks = locks;
    }

    /** Opens an inode that the kernel found through its cached names. */
    public Descriptor open(Caller caller, InodeId inode, OpenFlags flags) {
        return open(caller, inode, flags, true);
    }

    /** Opens whatever a path leads to now. */
    public Descriptor open(Caller caller, List<Name> path, OpenFlags flags) {
        return whileOpening(() -> open(caller, names.resolve(caller, path).id(), flags, false));
    }

    private Descriptor open(Caller caller, InodeId inode, OpenFlags flags, boolean checkNames) {
        HeldInodes.Hold hold = metadata.client.holds().hold(inode);
        BlockMap map;
        try {
            List<CachedName> toCheck = checkNames ? kernelNames.leadingTo(inode) : List.of();
            Checked<BlockMap> answer = metadata.call(
                            caller,
                            namespace -> namespace.blocks(inode, 0, toCheck),
                            found -> found.value().map(BlockMap::attributes).stream()
                                    .toList())
                    .value();
            kernelNames.check(caller, KernelNames.Step.OPEN, answer);
            map = answer.orThrow();
        } catch (RuntimeException e) {
            hold.close();
            throw e;
        }
        Descriptor descriptor = files.add(map, flags, hold);
        descriptor.shared.dropStalePages();
        return descriptor;
    }

    /** {@code open} with {@code O_CREAT}, for a name that the kernel found to be missing. */
    public Created create(Caller caller, Link link, int permissions, OpenFlags flags) {
        return whileOpening(() -> {
            while (true) {
                try {
                    Stat made = names.make(caller, link, Mode.REGULAR | (permissions & Mode.PERMISSIONS), 0);
                    HeldInodes.Hold hold = metadata.client.holds().hold(made.id());
                    return new Created(made, files.add(BlockMap.empty(made.attributes()), flags, hold));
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

    private Optional<Stat> lookup(Caller caller, Link link) {
        try {
            return Optional.of(names.lookup(caller, link));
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
        Descriptor descriptor = open(caller, rival.id(), flags, false);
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

    /** Truncates a file that the caller has not opened. */
    public void truncate(Caller caller, InodeId inode, long sizeBytes) {
        Attributes attributes = metadata.inode(caller, inode).attributes();
        BlockMap nothingKnown = new BlockMap(attributes, 0, 0, new TreeMap<>());
        Descriptor descriptor = files.add(
                nothingKnown, OpenFlags.WRITE_ONLY, metadata.client.holds().hold(inode));
        try {
            descriptor.truncate(caller, sizeBytes);
        } finally {
            release(descriptor);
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
        HeldInodes.Hold inFlight = metadata.client.holds().beginOpen();
        try {
            return opening.get();
        } finally {
            inFlight.close();
        }
    }
}

package awefs.simulation.kernel;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.LockRequest;
import awefs.model.fs.Name;
import awefs.model.fs.RenameMode;
import awefs.vfs.Descriptor;
import awefs.vfs.DirectoryListing;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.KernelCache;
import awefs.vfs.kernel.OpenFlags;
import awefs.vfs.kernel.Stat;
import awefs.vfs.kernel.SystemCall;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BiConsumer;
import java.util.function.Function;
import java.util.function.IntPredicate;
import java.util.function.Supplier;

/**
 * What Linux keeps between programs and the inode driver: names, sizes and pages, and one retry after {@code ESTALE}.
 */
public final class Kernel implements KernelCache {
    private static final int PAGE_BYTES = 128;

    private record Dentry(InodeId inode, long validUntilNanos) {}

    private static final class Inode {
        final Map<Long, byte[]> pages = new HashMap<>();
        long sizeBytes;
        long validUntilNanos;
        /** Grows with each local change, so that a reply from before one is not cached. */
        long version;
    }

    /** One system call. A program that repeats a call passes the same arguments. */
    private final class Call implements SystemCall {
        final Caller caller;
        final String arguments;
        boolean atNewName;

        Call(Caller thread, String arguments) {
            this.caller =
                    new Caller(thread.env(), thread.uid(), thread.gid(), thread.thread(), thread.signalled(), this);
            this.arguments = arguments;
        }

        @Override
        public String identity() {
            return privileged ? arguments : "";
        }

        @Override
        public boolean isLookingUpNewName() {
            return privileged && atNewName;
        }
    }

    /** Whether the daemon can see which system call a request belongs to. */
    public final boolean privileged;

    /** Only then may a directory or the unmount tell of lost writes. */
    public boolean anyCloseFailed;

    private final Vfs vfs;
    private final Map<Link, Dentry> names = new HashMap<>();
    private final Map<InodeId, Inode> inodes = new HashMap<>();
    private final Map<Integer, InodeId> workingDirectories = new HashMap<>();

    /** As a real one waits for the lookups that have the directory locked, this makes them keep nothing. */
    private long namesDropped;

    /** Which threads follow each change with {@code fsync}, as programs must if they count on it after a crash. */
    private IntPredicate syncing = thread -> false;

    public Kernel(Vfs vfs, boolean privileged) {
        this.vfs = vfs;
        this.privileged = privileged;
        vfs.setKernelCache(this);
    }

    void syncEveryChange() {
        syncing = thread -> true;
    }

    public void stopSyncingFor(Caller caller) {
        IntPredicate before = syncing;
        syncing = before.test(caller.thread()) ? thread -> thread != caller.thread() && before.test(thread) : before;
    }

    /** {@code fsync} of a directory. */
    public void sync(Caller caller) {
        vfs.syncDirectory(caller, InodeId.ROOT);
    }

    private void afterChange(Caller caller) {
        if (syncing.test(caller.thread())) {
            sync(caller);
        }
    }

    @Override
    public void dropAttributes(InodeId id) {
        inode(id).validUntilNanos = 0;
    }

    @Override
    public void growTo(InodeId id, long sizeBytes) {
        inode(id).sizeBytes = Math.max(inode(id).sizeBytes, sizeBytes);
    }

    @Override
    public void dropName(Link link) {
        namesDropped++;
        names.remove(link);
    }

    @Override
    public void dropPages(InodeId id, long offset, long length) {
        Inode inode = inode(id);
        inode.version++;
        inode.validUntilNanos = 0;
        inode.pages
                .keySet()
                .removeIf(page ->
                        (page + 1) * PAGE_BYTES > offset && (length == 0 || page * PAGE_BYTES < offset + length));
    }

    private Inode inode(InodeId id) {
        return inodes.computeIfAbsent(id, same -> new Inode());
    }

    private long now() {
        return vfs.env().nanoTime();
    }

    /** The second try trusts no cached name. */
    private static <T> T twice(Function<Boolean, T> attempt) {
        try {
            return attempt.apply(false);
        } catch (ErrnoException e) {
            if (e.errno() != Errno.ESTALE) {
                throw e;
            }
            return attempt.apply(true);
        }
    }

    /** Walks to a name's directory. */
    private Link walk(Call call, String path, boolean fresh) {
        List<Name> parts = Name.split(path.getBytes(UTF_8));
        InodeId parent = path.startsWith("/") ? InodeId.ROOT : workingDirectories.get(call.caller.thread());
        for (Name directory : parts.subList(0, parts.size() - 1)) {
            parent = lookup(call, new Link(parent, directory), fresh);
        }
        return new Link(parent, parts.get(parts.size() - 1));
    }

    /** The calls that change names give the walk a second try of its own. */
    private Link parent(Call call, String path, boolean fresh) {
        return twice(again -> walk(call, path, fresh || again));
    }

    private <T> T at(Call call, String path, Function<InodeId, T> request) {
        return twice(again -> request.apply(lookup(call, walk(call, path, again), again)));
    }

    /** A cached name that is not confirmed is dropped, whatever the error, and looked up once more. */
    private InodeId lookup(Call call, Link link, boolean fresh) {
        Dentry cached = names.get(link);
        if (cached != null && !fresh && cached.validUntilNanos() > now()) {
            return cached.inode();
        }
        names.remove(link);
        try {
            if (cached != null && ask(call, link).equals(cached.inode())) {
                return cached.inode();
            }
        } catch (ErrnoException e) {
            names.remove(link);
        }
        return ask(call, link);
    }

    private InodeId ask(Call call, Link link) {
        return remember(link, () -> vfs.names().lookup(call.caller, link));
    }

    private boolean isTaken(Call call, Link link) {
        return !Failures.isRefused(Errno.ENOENT, () -> lookup(call, link, true));
    }

    private InodeId remember(Link link, Supplier<Stat> request) {
        long droppedBefore = namesDropped;
        Stat stat = request.get();
        if (stat.attributes().isDirectory()) {
            names.values().removeIf(other -> other.inode().equals(stat.id()));
        }
        names.put(
                link,
                new Dentry(
                        stat.id(),
                        now() + (namesDropped == droppedBefore ? stat.validFor().toNanos() : 0)));
        return stat.id();
    }

    /** The tag is kept as the device number, so that a program can tell which inode it has found. */
    public void make(Caller caller, String path, int mode, int tag) {
        Call call = new Call(caller, "make " + path);
        Optional<ErrnoException> withoutRetry = twice(again -> {
            Link link = parent(call, path, again);
            try {
                call.atNewName = true;
                Errno.EEXIST.throwIf(isTaken(call, link));
            } catch (ErrnoException e) {
                return Optional.of(e);
            } finally {
                call.atNewName = false;
            }
            remember(link, () -> vfs.names().make(call.caller, link, mode, 0, tag));
            return Optional.empty();
        });
        if (withoutRetry.isPresent()) {
            throw withoutRetry.get();
        }
        afterChange(caller);
    }

    public void rmdir(Caller caller, String path) {
        remove(caller, path, vfs.names()::rmdir);
    }

    public void unlink(Caller caller, String path) {
        remove(caller, path, vfs.names()::unlink);
    }

    private void remove(Caller caller, String path, BiConsumer<Caller, Link> request) {
        Call call = new Call(caller, "remove " + path);
        twice(again -> {
            Link link = parent(call, path, again);
            lookup(call, link, again);
            request.accept(call.caller, link);
            return names.remove(link);
        });
        afterChange(caller);
    }

    /** A new name that is no whole path lies in the same directory. */
    public void rename(Caller caller, String path, String newName) {
        Call call = new Call(caller, "rename " + path + " " + newName);
        twice(again -> {
            Link from = parent(call, path, again);
            lookup(call, from, again);
            Link to =
                    newName.startsWith("/") ? parent(call, newName, again) : new Link(from.parent(), Name.of(newName));
            isTaken(call, to);
            vfs.names().rename(call.caller, from, to, RenameMode.REPLACE, false);
            Dentry moved = names.remove(from);
            return moved == null ? names.remove(to) : names.put(to, moved);
        });
        afterChange(caller);
    }

    /** What {@code stat} finds, which is all that the cache knows. */
    public InodeId inodeAt(Caller caller, String path) {
        return at(new Call(caller, "stat " + path), path, inode -> inode);
    }

    /** As {@code open} and {@code fchdir} do it. */
    public void changeDirectory(Caller caller, String path) {
        try (DirectoryListing directory = openDirectory(caller, path)) {
            workingDirectories.put(caller.thread(), directory.directory());
        }
    }

    private DirectoryListing openDirectory(Caller caller, String path) {
        Call call = new Call(caller, "opendir " + path);
        return at(call, path, inode -> vfs.openDirectory(call.caller, inode));
    }

    public List<String> list(Caller caller, String path) {
        List<String> found = new ArrayList<>();
        try (DirectoryListing listing = openDirectory(caller, path)) {
            AtomicLong offset = new AtomicLong();
            for (long before = -1; before != offset.get(); ) {
                before = offset.get();
                listing.read(caller, before, item -> {
                    offset.set(item.offset());
                    item.stat().ifPresent(stat -> found.add(item.name().toString()));
                    return true;
                });
            }
        }
        return found;
    }

    public OpenedFile open(Caller caller, String path, OpenFlags flags) {
        Call call = new Call(caller, "open " + path);
        return at(call, path, inode -> new OpenedFile(caller, vfs.files().open(call.caller, inode, flags), flags));
    }

    /** One descriptor. Writes go through the cache at once. */
    public final class OpenedFile implements AutoCloseable {
        private final Caller caller;
        private final Descriptor descriptor;
        private final OpenFlags flags;
        private final Inode inode;

        private OpenedFile(Caller caller, Descriptor descriptor, OpenFlags flags) {
            this.caller = caller;
            this.descriptor = descriptor;
            this.flags = flags;
            this.inode = inode(descriptor.inode());
        }

        public InodeId id() {
            return descriptor.inode();
        }

        public int tag() {
            return (int) vfs.properties()
                    .stat(caller, descriptor.inode())
                    .attributes()
                    .device();
        }

        private long size() {
            if (inode.validUntilNanos > now()) {
                return inode.sizeBytes;
            }
            long version = inode.version;
            Stat stat = vfs.properties().stat(caller, descriptor.inode());
            long size = stat.attributes().sizeBytes();
            if (version == inode.version) {
                if (size != inode.sizeBytes) {
                    dropPages(descriptor.inode(), 0, 0);
                }
                inode.sizeBytes = size;
                inode.validUntilNanos = now() + stat.validFor().toNanos();
            }
            return size;
        }

        /** Asks for each run of missing pages at once. */
        public byte[] readAll() {
            int size = (int) size();
            byte[] bytes = new byte[size + PAGE_BYTES];
            for (int start = 0; start < size; ) {
                byte[] cached = inode.pages.get((long) start / PAGE_BYTES);
                int end = start + PAGE_BYTES;
                if (cached != null) {
                    System.arraycopy(cached, 0, bytes, start, PAGE_BYTES);
                } else {
                    while (end < size && !inode.pages.containsKey((long) end / PAGE_BYTES)) {
                        end += PAGE_BYTES;
                    }
                    size = Math.min(size, fetch(bytes, start, end));
                }
                start = end;
            }
            return Arrays.copyOf(bytes, size);
        }

        /** Returns where the file ends, if the read is short. */
        private int fetch(byte[] bytes, int start, int end) {
            long version = inode.version;
            ByteBuffer target = ByteBuffer.wrap(bytes, start, end - start).slice();
            descriptor.read(caller, start, target);
            for (int page = start; page < start + target.position() && version == inode.version; page += PAGE_BYTES) {
                inode.pages.put((long) page / PAGE_BYTES, Arrays.copyOfRange(bytes, page, page + PAGE_BYTES));
            }
            return target.hasRemaining() ? start + target.position() : Integer.MAX_VALUE;
        }

        public void write(int offset, byte[] bytes) {
            descriptor.write(caller, offset, ByteBuffer.wrap(bytes), flags);
            inode.version++;
            inode.validUntilNanos = 0;
            if (descriptor.bypassesCache()) {
                descriptor.dropBypassedPages(offset, bytes.length);
            } else {
                inode.sizeBytes = Math.max(inode.sizeBytes, offset + bytes.length);
                for (int i = 0; i < bytes.length; i++) {
                    byte[] page = inode.pages.get((long) (offset + i) / PAGE_BYTES);
                    if (page != null) {
                        page[(offset + i) % PAGE_BYTES] = bytes[i];
                    }
                }
            }
        }

        public void truncate(int size) {
            descriptor.truncate(caller, size);
            dropPages(descriptor.inode(), size, 0);
        }

        public void punch(int offset, int length) {
            descriptor.allocate(caller, 0x03, offset, length);
            dropPages(descriptor.inode(), offset, length);
        }

        /** Returns how many bytes the source had. */
        public long copyFrom(OpenedFile source, int sourceOffset, int offset, int length) {
            long copied = descriptor.copyFrom(caller, source.descriptor, sourceOffset, offset, length);
            dropPages(descriptor.inode(), 0, 0);
            return copied;
        }

        public void sync() {
            descriptor.sync(caller);
        }

        /** Waits for an exclusive lock, which lasts until the file is closed at the latest. */
        public void lock(boolean flock) {
            setLock(flock, LockRequest.Type.EXCLUSIVE);
        }

        public void unlock(boolean flock) {
            setLock(flock, LockRequest.Type.UNLOCK);
        }

        private void setLock(boolean flock, LockRequest.Type type) {
            vfs.locks().set(caller, descriptor, LockRequest.wholeFile(caller.thread(), flock, type), true);
        }

        @Override
        public void close() {
            try {
                vfs.files().close(caller, descriptor, caller.thread());
                if (flags.equals(OpenFlags.WRITE_ONLY) || descriptor.bypassesCache()) {
                    afterChange(caller);
                }
            } catch (RuntimeException e) {
                anyCloseFailed = true;
                throw e;
            } finally {
                vfs.files().release(descriptor);
            }
        }
    }
}

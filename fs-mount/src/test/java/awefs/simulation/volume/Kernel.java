package awefs.simulation.volume;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.common.model.Errno;
import awefs.common.model.ErrnoException;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.common.model.LockRequest;
import awefs.common.model.Name;
import awefs.common.model.RenameMode;
import awefs.vfs.Caller;
import awefs.vfs.Descriptor;
import awefs.vfs.DirectoryListing;
import awefs.vfs.KernelCache;
import awefs.vfs.OpenFlags;
import awefs.vfs.Stat;
import awefs.vfs.Vfs;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.BiFunction;

/**
 * What Linux keeps between programs and the inode driver: names, sizes and pages, and one retry after {@code ESTALE}.
 */
final class Kernel implements KernelCache {
    private static final int PAGE_BYTES = 128;

    private record Dentry(InodeId inode, long validUntilNanos) {}

    private static final class Inode {
        final Map<Long, byte[]> pages = new HashMap<>();
        long sizeBytes;
        long validUntilNanos;
        /** Grows with each local change, so that a reply from before one is not cached. */
        long version;
    }

    private final Vfs vfs;
    private final Map<Link, Dentry> names = new HashMap<>();
    private final Map<InodeId, Inode> inodes = new HashMap<>();

    Kernel(Vfs vfs) {
        this.vfs = vfs;
        vfs.setKernelCache(this);
    }

    @Override
    public void invalidate(InodeId id, long offset, long length) {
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

    /** Walks to a name's directory and runs a call there. The second try trusts no cached name. */
    private <T> T at(Caller caller, String path, BiFunction<Link, Boolean, T> call) {
        List<Name> parts = Name.split(path.getBytes(UTF_8));
        for (boolean again = false; ; again = true) {
            try {
                InodeId parent = InodeId.ROOT;
                for (Name directory : parts.subList(0, parts.size() - 1)) {
                    parent = lookup(caller, new Link(parent, directory), again);
                }
                return call.apply(new Link(parent, parts.get(parts.size() - 1)), again);
            } catch (ErrnoException e) {
                if (e.errno() != Errno.ESTALE || again) {
                    throw e;
                }
            }
        }
    }

    private InodeId lookup(Caller caller, Link link, boolean fresh) {
        Dentry cached = names.get(link);
        if (!fresh && cached != null && cached.validUntilNanos() > now()) {
            return cached.inode();
        }
        names.remove(link);
        return remember(link, vfs.names().lookup(caller, link));
    }

    private InodeId remember(Link link, Stat stat) {
        names.put(link, new Dentry(stat.id(), now() + stat.validFor().toNanos()));
        return stat.id();
    }

    /** The tag is kept as the device number, so that a program can tell which inode it has found. */
    void make(Caller caller, String path, int mode, int tag) {
        at(caller, path, (link, again) -> remember(link, vfs.names().make(caller, link, mode, tag)));
    }

    void unlink(Caller caller, String path) {
        at(caller, path, (link, again) -> {
            lookup(caller, link, again);
            vfs.names().unlink(caller, link);
            return names.remove(link);
        });
    }

    /** Within one directory. */
    void rename(Caller caller, String path, String newName) {
        at(caller, path, (from, again) -> {
            lookup(caller, from, again);
            Link to = new Link(from.parent(), Name.of(newName));
            vfs.names().rename(caller, from, to, RenameMode.REPLACE);
            Dentry moved = names.remove(from);
            return moved == null ? names.remove(to) : names.put(to, moved);
        });
    }

    List<String> list(Caller caller, String path) {
        List<String> found = new ArrayList<>();
        try (DirectoryListing listing =
                vfs.openDirectory(at(caller, path, (link, again) -> lookup(caller, link, again)))) {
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

    OpenedFile open(Caller caller, String path, OpenFlags flags) {
        return at(
                caller,
                path,
                (link, again) ->
                        new OpenedFile(caller, vfs.files().open(caller, lookup(caller, link, again), flags), flags));
    }

    /** One descriptor. Writes go through the cache at once. */
    final class OpenedFile implements AutoCloseable {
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

        int tag() {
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
                    invalidate(descriptor.inode(), 0, 0);
                }
                inode.sizeBytes = size;
                inode.validUntilNanos = now() + stat.validFor().toNanos();
            }
            return size;
        }

        /** Asks for each run of missing pages at once. */
        byte[] readAll() {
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

        void write(int offset, byte[] bytes) {
            descriptor.write(caller, offset, ByteBuffer.wrap(bytes), flags);
            inode.version++;
            inode.validUntilNanos = 0;
            if (!descriptor.bypassesCache()) {
                inode.sizeBytes = Math.max(inode.sizeBytes, offset + bytes.length);
                for (int i = 0; i < bytes.length; i++) {
                    byte[] page = inode.pages.get((long) (offset + i) / PAGE_BYTES);
                    if (page != null) {
                        page[(offset + i) % PAGE_BYTES] = bytes[i];
                    }
                }
            }
        }

        void truncate(int size) {
            descriptor.truncate(caller, size);
            invalidate(descriptor.inode(), size, 0);
        }

        void punch(int offset, int length) {
            descriptor.allocate(caller, 0x03, offset, length);
            invalidate(descriptor.inode(), offset, length);
        }

        void sync() {
            descriptor.sync(caller);
        }

        /** Waits for an exclusive lock, which lasts until the file is closed. */
        void lock(boolean flock) {
            vfs.locks()
                    .set(
                            caller,
                            descriptor,
                            LockRequest.wholeFile(caller.thread(), flock, LockRequest.Type.EXCLUSIVE),
                            true);
        }

        @Override
        public void close() {
            try {
                descriptor.flush(caller);
                vfs.locks().onClose(caller, descriptor, caller.thread());
            } finally {
                vfs.files().release(descriptor);
            }
        }
    }
}

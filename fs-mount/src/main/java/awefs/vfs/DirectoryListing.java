package awefs.vfs;

import awefs.client.session.HeldInodes;
import awefs.model.fs.Attributes;
import awefs.model.fs.DirectoryPage;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.Stat;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** An open directory. It is read in pages, and an entry's offset never changes, whatever happens to the others. */
public final class DirectoryListing implements AutoCloseable {
    private static final int PAGE_ENTRIES = 256;
    private static final long DOT = 1;
    private static final long DOT_DOT = 2;

    /**
     * One entry.
     *
     * @param number as {@link Attributes#number}
     * @param offset where to go on after it
     * @param stat absent for "." and ".."
     */
    public record Item(Name name, long number, int mode, long offset, Optional<Stat> stat) {}

    private record Page(long after, InodeCache.Reply<DirectoryPage> reply, long removals) {
        boolean covers(long offset) {
            return offset >= after
                    && (reply.value().last() || offset < reply.value().lastCookie());
        }
    }

    private final InodeCache metadata;
    private final KernelNames kernel;
    private final InodeId directory;
    private final HeldInodes.Hold hold;
    private @Nullable Page page;

    /** Names that are added later are left out, or a program that renames what it lists would never finish. */
    private long lastCookie = Long.MAX_VALUE;

    DirectoryListing(InodeCache metadata, KernelNames kernel, InodeId directory) {
        this.metadata = metadata;
        this.kernel = kernel;
        this.directory = directory;
        this.hold = metadata.holds.hold(directory);
    }

    public InodeId directory() {
        return directory;
    }

    /** Offers the entries after {@code offset} until {@code sink} refuses one or a page ends. None means the end. */
    public synchronized void read(Caller caller, long offset, Predicate<Item> sink) {
        if (offset < DOT_DOT) {
            page = null;
            lastCookie = Long.MAX_VALUE;
            Attributes own = metadata.inode(caller, directory).attributes();
            long parent = own.parent().isInSnapshot()
                    ? metadata.inode(caller, own.parent()).attributes().number()
                    : own.parent().value();
            if ((offset < DOT && !sink.test(dots(".", own.number(), DOT))) || !sink.test(dots("..", parent, DOT_DOT))) {
                return;
            }
        }
        InodeCache.Reply<DirectoryPage> reply = pageAfter(caller, offset).reply();
        for (int i = 0; i < reply.inodes().size(); i++) {
            DirectoryPage.Item entry = reply.value().items().get(i);
            if (entry.cookie() > offset && entry.cookie() <= lastCookie) {
                Stat stat = metadata.entry(caller, reply.inodes().get(i));
                Name name = entry.name();
                if (!sink.test(new Item(
                        name,
                        stat.attributes().number(),
                        stat.attributes().mode(),
                        entry.cookie(),
                        Optional.of(stat)))) {
                    return;
                }
                kernel.add(new Link(directory, name), stat.attributes());
            }
        }
    }

    /** A page from before this mount removed a name could bring that name back into the kernel's cache. */
    private Page pageAfter(Caller caller, long offset) {
        long removals = kernel.removals();
        if (page == null || !page.covers(offset) || page.removals() != removals) {
            page = new Page(
                    offset,
                    metadata.call(
                            caller,
                            namespace -> namespace.list(directory, offset, PAGE_ENTRIES),
                            DirectoryPage::inodes),
                    removals);
        }
        if (lastCookie == Long.MAX_VALUE) {
            lastCookie = lastCookie(caller, page.reply().value());
        }
        return page;
    }

    private long lastCookie(Caller caller, DirectoryPage first) {
        if (first.last()) {
            return first.lastCookie();
        }
        return metadata.refresh(caller, List.of(directory)).stream()
                .mapToLong(known -> known.attributes().lastCookie())
                .max()
                .orElse(0);
    }

    private static Item dots(String name, long number, long offset) {
        return new Item(Name.of(name), number, Mode.DIRECTORY, offset, Optional.empty());
    }

    @Override
    public void close() {
        hold.close();
    }
}

package awefs.vfs;

import awefs.client.Holds;
import awefs.meta.InodeId;
import awefs.meta.Link;
import awefs.meta.Mode;
import awefs.meta.Name;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.util.Optional;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** An open directory. It is read in pages, and an entry's offset never changes, whatever happens to the others. */
public final class Listing implements AutoCloseable {
    private static final int PAGE_ENTRIES = 256;
    private static final long DOT = 1;
    private static final long DOT_DOT = 2;

    /**
     * One entry.
     *
     * @param offset where to go on after it
     * @param stat absent for "." and ".."
     */
    public record Item(Name name, InodeId inode, int mode, long offset, Optional<Stat> stat) {}

    private record Page(long after, Metadata.Reply<Queries.Answer> reply, long removals) {
        boolean covers(long offset) {
            Queries.Answer answer = reply.message();
            return offset >= after
                    && (answer.getLastPage()
                            || offset
                                    < answer.getEntries(answer.getEntriesCount() - 1)
                                            .getCookie());
        }
    }

    private final Metadata metadata;
    private final KernelNames kernel;
    private final InodeId directory;
    private final Holds.Hold hold;
    private @Nullable Page page;

    /** Names that are added later are left out, or a program that renames what it lists would never finish. */
    private long lastCookie = Long.MAX_VALUE;

    Listing(Metadata metadata, KernelNames kernel, InodeId directory) {
        this.metadata = metadata;
        this.kernel = kernel;
        this.directory = directory;
        this.hold = metadata.client.holds().hold(directory);
    }

    public InodeId directory() {
        return directory;
    }

    /** Offers the entries after {@code offset} until {@code sink} refuses one or a page ends. None means the end. */
    public synchronized void read(Caller caller, long offset, Predicate<Item> sink) {
        if (offset < DOT_DOT) {
            page = null;
            lastCookie = Long.MAX_VALUE;
            InodeId parent = metadata.inode(caller, directory).attributes().parent();
            if ((offset < DOT && !sink.test(dots(".", directory, DOT))) || !sink.test(dots("..", parent, DOT_DOT))) {
                return;
            }
        }
        Metadata.Reply<Queries.Answer> reply = pageAfter(caller, offset).reply();
        for (int i = 0; i < reply.inodes().size(); i++) {
            Records.DirectoryEntry entry = reply.message().getEntries(i);
            if (entry.getCookie() > offset && entry.getCookie() <= lastCookie) {
                Stat stat = metadata.stat(caller, reply.inodes().get(i));
                Name name = new Name(entry.getName());
                if (!sink.test(
                        new Item(name, stat.id(), stat.attributes().mode(), entry.getCookie(), Optional.of(stat)))) {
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
            Queries.ReadDirectory.Builder query = Queries.ReadDirectory.newBuilder()
                    .setInode(directory.value())
                    .setAfterCookie(offset)
                    .setLimit(PAGE_ENTRIES);
            page = new Page(
                    offset, metadata.ask(caller, Queries.Query.newBuilder().setReadDirectory(query)), removals);
        }
        if (lastCookie == Long.MAX_VALUE) {
            lastCookie = lastCookie(caller, page.reply().message());
        }
        return page;
    }

    private long lastCookie(Caller caller, Queries.Answer first) {
        if (first.getLastPage()) {
            return first.getEntriesList().stream()
                    .mapToLong(Records.DirectoryEntry::getCookie)
                    .max()
                    .orElse(0);
        }
        Queries.Query.Builder self =
                Queries.Query.newBuilder().setInodes(Queries.Inodes.newBuilder().addIds(directory.value()));
        return metadata.ask(caller, self).message().getInodesList().stream()
                .mapToLong(Records.Inode::getLastCookie)
                .max()
                .orElse(0);
    }

    private static Item dots(String name, InodeId inode, long offset) {
        return new Item(Name.of(name), inode, Mode.DIRECTORY, offset, Optional.empty());
    }

    @Override
    public void close() {
        hold.close();
    }
}

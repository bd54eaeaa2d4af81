package awefs.client.backup;

import awefs.client.replicas.MetaQueries;
import awefs.client.session.Session;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.env.Environment;
import awefs.model.backup.BackupChain;
import awefs.model.backup.BackupMark;
import awefs.model.backup.BackupRoot;
import awefs.model.backup.StoredRow;
import awefs.model.fs.Errno;
import awefs.model.status.VolumeState;
import awefs.protocol.codec.BackupOps;
import awefs.protocol.codec.StripeOps;
import awefs.register.Retention;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import com.google.protobuf.ByteString;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/** Adds one link to the chain: reads the metadata as of one moment, stores it, and commits the backup's mark. */
final class ChainExtension {
    /** What a link carries besides the changes. The first link of a chain is a whole base in any case. */
    enum Goal {
        /** The link replaces nothing, because the nodes are short of room. A base that was begun is given up. */
        CHANGES_ONLY,
        /** The links before it, if those are due for merging. */
        INCREMENT,
        /** More of the base that was begun. */
        NEXT_SLICE,
        NEW_BASE;

        boolean writesBase() {
            return this == NEXT_SLICE || this == NEW_BASE;
        }
    }

    /** What is committed, and what its manifest must say. */
    record Proposal(BackupMark mark, BackupRoot root, Optional<BackupRoot> previous) {}

    private final Environment env;
    private final MetaQueries queries;
    private final StripeStore stripes;
    private final VolumeState before;
    private final BackupChain chain;
    private final long number;
    private final Goal goal;
    private final Consumer<List<StoredRow>> onPage;
    private final List<BackupChain.Link> kept;
    private Optional<BackupChain.Base> nextBase;
    private BackupChain.Base base;

    /** Prepares the link that follows those of {@code before}. */
    ChainExtension(
            Environment env,
            MetaQueries queries,
            StripeStore stripes,
            VolumeState before,
            Goal goal,
            Consumer<List<StoredRow>> onPage) {
        this.env = env;
        this.queries = queries;
        this.stripes = stripes;
        this.before = before;
        this.onPage = onPage;
        this.goal = goal;
        this.chain = before.backups().chain();
        this.number = before.backups().nextNumber();
        this.kept = new ArrayList<>(before.backups().broken() ? List.of() : chain.links());
        this.base = chain.base();
        this.nextBase = goal == Goal.NEW_BASE || kept.isEmpty()
                ? Optional.of(new BackupChain.Base(
                        number, ByteString.EMPTY, 0, before.totals().inodes(), env.now()))
                : chain.nextBase().filter(begun -> goal == Goal.NEXT_SLICE);
    }

    /** It fails with {@code EAGAIN} if another client's backup came first. */
    Proposal propose(Session session, MetadataExport export) {
        try (LinkWriter link = new LinkWriter(env, session)) {
            Instant taken = env.now();
            Optional<Stripe> newest = lastHead();
            boolean hasSlice = nextBase.isPresent();
            nextBase.ifPresent(begun -> addSlice(begun, export, link));
            // A base that fits in one link has left no link to follow.
            if (!kept.isEmpty()) {
                export.seekChanges(before.backups().chainedIndex());
                for (List<StoredRow> page = export.next(); !page.isEmpty(); page = export.next()) {
                    // The last row only says where the next page begins.
                    copy(page.subList(0, page.size() - 1), link);
                }
            }
            if (!hasSlice && goal == Goal.INCREMENT) {
                merge(link);
            }
            Stripe head = link.finish(number, lastHead());
            kept.add(new BackupChain.Link(number, link.bytes(), head.id()));
            BackupMark mark = new BackupMark(
                    before.backups().lineage(), number, env.random().nextLong());
            link.commit(parts ->
                    BackupOps.propose(mark, export.index(), new BackupChain(kept, base, nextBase, taken), parts));
            return new Proposal(
                    mark,
                    new BackupRoot(mark.name(), taken, Optional.of(head), base.firstLink()),
                    newest.filter(stays -> base.firstLink() == chain.base().firstLink())
                            .map(stays -> new BackupRoot(
                                    new BackupMark(mark.lineage(), number - 1, 0).name(),
                                    chain.taken(),
                                    newest,
                                    base.firstLink())));
        }
    }

    /** A first base has no chain to fall back on, so it is written whole. */
    private void addSlice(BackupChain.Base begun, MetadataExport export, LinkWriter link) {
        export.seekRows(begun.after());
        BackupChain.Base grown = begun;
        while (kept.isEmpty() || grown.bytes() - begun.bytes() < ChainPolicy.MAX_SLICE_BYTES) {
            List<StoredRow> page = export.next();
            if (page.isEmpty()) {
                base = grown.extendedTo(ByteString.EMPTY, 0);
                nextBase = Optional.empty();
                kept.removeIf(older -> older.number() < begun.firstLink());
                return;
            }
            copy(page, link);
            grown = grown.extendedTo(
                    page.get(page.size() - 1).key(),
                    page.stream().mapToLong(StoredRow::sizeBytes).sum());
        }
        nextBase = Optional.of(grown);
    }

    private void copy(List<StoredRow> page, LinkWriter link) {
        page.forEach(link::add);
        onPage.accept(page);
    }

    /**
     * Reading stops at the first link that cannot be read now. The new link then has rows of the later ones, which it
     * replaces, and none of any link that stays.
     */
    private void merge(LinkWriter link) {
        LinkReader reader = new LinkReader(part -> env.await(stripes.readWhole(recordOf(part.id()), Retention.HOPED)));
        for (int left = ChainPolicy.toMerge(chain, link.bytes()).size(); left > 0; left--) {
            List<StoredRow> rows = new ArrayList<>();
            try {
                reader.readLink(lastHead().orElseThrow(), rows::add);
            } catch (UnavailableException unreadable) {
                return;
            }
            rows.forEach(link::add);
            kept.remove(kept.size() - 1);
        }
    }

    private Optional<Stripe> lastHead() {
        return kept.isEmpty()
                ? Optional.empty()
                : Optional.of(recordOf(kept.get(kept.size() - 1).head()));
    }

    /** A part whose record has gone was dropped by a backup that came first. */
    private Stripe recordOf(StripeId part) {
        return env.await(queries.ask(StripeOps.stripes(List.of(part)))).stream()
                .findFirst()
                .orElseThrow(Errno.EAGAIN::exception);
    }
}

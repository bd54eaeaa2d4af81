package awefs.metanode.raft;

import static java.util.Objects.requireNonNull;

import awefs.config.text.FileTrees;
import awefs.metanode.state.MetaStore;
import awefs.protocol.rpc.RpcException;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.ratis.server.protocol.TermIndex;
import org.jspecify.annotations.Nullable;

/**
 * Builds Raft checkpoints from pages that a client brings. With Byzantine metadata this is the only way in which a
 * replica gets state other than by the log. The client had each page certified, so no replica's word is taken for it,
 * and no file that another replica wrote is ever opened.
 */
final class SeedStore implements AutoCloseable {
    private final Path draftDirectory;
    private final Path finished;

    private @Nullable MetaStore draft;
    private long export = -1;
    private ByteString lastKey = ByteString.EMPTY;

    SeedStore(Path store) {
        this.draftDirectory = store.resolve("seed.draft");
        this.finished = finishedIn(store);
    }

    /** Where whole checkpoints wait for {@link Checkpoints#adopt}. */
    static Path finishedIn(Path store) {
        return store.resolve("seed");
    }

    /** Pages come in order, and may be repeated. The checkpoint is on disk when the last one returns. */
    synchronized void add(MetaWire.Seed page) throws IOException {
        Queries.Export position = page.getPosition();
        if (position.getExport() != export && position.getAfter().isEmpty()) {
            discard();
            draft = new MetaStore(draftDirectory);
            export = position.getExport();
        }
        int order = ByteString.unsignedLexicographicalComparator().compare(position.getAfter(), lastKey);
        if (position.getExport() != export || order > 0) {
            throw new RpcException("the replica restarted, or another client is filling it; try again");
        }
        if (draft == null || order < 0) {
            return;
        }
        Records.Rows rows = page.getRows();
        if (rows.getRowsCount() == 0) {
            finish(draft);
        } else {
            draft.machine().load(rows);
            lastKey = rows.getRows(rows.getRowsCount() - 1).getKey();
        }
    }

    private void finish(MetaStore whole) throws IOException {
        Files.createDirectories(finished);
        whole.checkpointDurably(finished.resolve(
                Checkpoints.nameOf(TermIndex.valueOf(whole.machine().chain().term(), export))));
        FileTrees.sync(finished);
        FileTrees.sync(requireNonNull(finished.getParent()));
        close();
        FileTrees.delete(draftDirectory);
    }

    /** Whether a checkpoint has been finished since this process started, and not been discarded. */
    synchronized boolean hasFinished() {
        return export >= 0 && draft == null;
    }

    synchronized void discard() throws IOException {
        close();
        export = -1;
        lastKey = ByteString.EMPTY;
        FileTrees.delete(draftDirectory);
        FileTrees.delete(finished);
    }

    @Override
    public synchronized void close() {
        if (draft != null) {
            draft.close();
            draft = null;
        }
    }
}

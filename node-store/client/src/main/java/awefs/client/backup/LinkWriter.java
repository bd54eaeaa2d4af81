package awefs.client.backup;

import awefs.client.session.Session;
import awefs.directory.Stripe;
import awefs.env.Environment;
import awefs.model.backup.BackupPart;
import awefs.model.backup.StoredRow;
import awefs.model.fs.Limits;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.ManifestCodec;
import awefs.register.Upload;
import com.google.protobuf.ByteString;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;

/** Stores rows as the parts of one link. Of two rows with one key, the first counts. */
final class LinkWriter implements AutoCloseable {
    /** Leaves room for one more row and for a head's lists, even if nothing deflates. */
    private static final int PART_BYTES = Limits.BACKUP_PART_BYTES / 2;

    private static final int ROW_OVERHEAD_BYTES = 12;

    private final Environment env;
    private final Session session;
    private final Map<ByteString, StoredRow> rows = new LinkedHashMap<>();
    private final List<Upload> uploads = new ArrayList<>();
    private int bufferedBytes;
    private long bytes;
    private boolean submitted;

    LinkWriter(Environment env, Session session) {
        this.env = env;
        this.session = session;
    }

    void add(StoredRow row) {
        if (rows.putIfAbsent(row.key(), row) == null) {
            bytes += row.sizeBytes();
            bufferedBytes += row.sizeBytes() + ROW_OVERHEAD_BYTES;
        }
        if (bufferedBytes >= PART_BYTES) {
            store(BackupPart.of(takeRows()));
        }
    }

    /** The size of the rows so far. */
    long bytes() {
        return bytes;
    }

    /** Stores the head. All parts are durable when this returns. */
    Stripe finish(long number, Optional<Stripe> parent) {
        return store(new BackupPart(takeRows(), number, parts(), parent));
    }

    private List<StoredRow> takeRows() {
        List<StoredRow> taken = List.copyOf(rows.values());
        rows.clear();
        bufferedBytes = 0;
        return taken;
    }

    private Stripe store(BackupPart part) {
        Upload upload = env.await(session.uploads().uploadBackupPart(ManifestCodec.toBytes(part)));
        uploads.add(upload);
        return upload.stripe();
    }

    private List<Stripe> parts() {
        return uploads.stream().map(Upload::stripe).toList();
    }

    /** Runs the command that admits the parts. */
    void commit(Function<List<Stripe>, Command<Void>> admitting) {
        List<Stripe> parts = parts();
        submitted = true;
        env.await(session.uploads().follow(session.submitSurely(admitting.apply(parts), true), parts, uploads));
    }

    @Override
    public void close() {
        if (!submitted) {
            uploads.forEach(session.uploads()::discard);
        }
    }
}

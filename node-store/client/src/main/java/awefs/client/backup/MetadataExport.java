package awefs.client.backup;

import awefs.client.connections.Connections;
import awefs.client.replicas.MetaQueries;
import awefs.client.session.Sessions;
import awefs.env.Environment;
import awefs.model.backup.ExportPosition;
import awefs.model.backup.StoredRow;
import awefs.model.fs.ErrnoException;
import awefs.protocol.codec.RowCodec;
import awefs.protocol.codec.VolumeOps;
import awefs.register.UnavailableException;
import com.google.protobuf.ByteString;
import java.util.List;

/** Reads the metadata as of one moment, while clients go on changing it. */
public final class MetadataExport implements AutoCloseable {
    private static final int MAX_BEGINNINGS = 3;

    private final Environment env;
    private final boolean byzantine;
    private final MetaQueries queries;
    private final Sessions sessions;
    private final boolean whole;
    private ByteString after = ByteString.EMPTY;
    private boolean changes;
    private boolean begun;
    private ExportPosition lastAsked;

    /** With {@code whole}, it has the rows that a backup leaves out too. */
    public MetadataExport(Connections connections, MetaQueries queries, Sessions sessions, boolean whole) {
        this.env = connections.env();
        this.byzantine = connections.config().byzantineMeta();
        this.queries = queries;
        this.sessions = sessions;
        this.whole = whole;
        this.lastAsked = position(0, 0);
    }

    /** Goes on with the rows that have changed since a log index, as far as the journal still has them. */
    void seekChanges(long index) {
        after = RowCodec.journalAfter(index);
        changes = true;
    }

    /** Goes on with all rows after a key, in order. */
    void seekRows(ByteString key) {
        after = key;
        changes = false;
    }

    /** About a megabyte of rows. An empty page is the last. */
    public List<StoredRow> next() {
        for (int attempt = 1; ; attempt++) {
            lastAsked = begun ? position(index(), 0) : begin(attempt < MAX_BEGINNINGS);
            try {
                List<StoredRow> page = env.await(queries.ask(VolumeOps.export(lastAsked)));
                if (!page.isEmpty()) {
                    after = page.get(page.size() - 1).key();
                }
                begun = true;
                return page;
            } catch (ErrnoException e) {
                if (lastAsked.newReader() == 0) {
                    throw new UnavailableException(
                            "a metadata replica restarted while it was being read; run the command again");
                }
            }
        }
    }

    /**
     * A leader that may lie could keep a command out of the log, so the replicas are asked for a state that they have
     * just certified. Only if writes keep outrunning that does the log name the moment.
     */
    private ExportPosition begin(boolean mayAvoidLog) {
        return mayAvoidLog && byzantine
                ? position(
                        env.await(queries.ask(VolumeOps.state())).index(),
                        env.random().nextLong() | 1)
                : position(env.await(sessions.submit(VolumeOps.beginExport())), 0);
    }

    private ExportPosition position(long index, long newReader) {
        return new ExportPosition(index, after, whole, newReader, changes);
    }

    /** The log index of its moment, once a page has been read. */
    long index() {
        return lastAsked.export();
    }

    /** Where the page that {@link #next} last returned starts. */
    public ExportPosition lastAsked() {
        return lastAsked;
    }

    @Override
    public void close() {
        sessions.current().hint(VolumeOps.endExport(index()));
    }
}

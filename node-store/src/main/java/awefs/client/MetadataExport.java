package awefs.client;

import awefs.common.codec.VolumeOps;
import awefs.common.model.ErrnoException;
import awefs.common.model.ExportPosition;
import awefs.common.model.StoredRow;
import awefs.common.model.VolumeState;
import awefs.register.UnavailableException;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.function.Consumer;

/** Reads all of the metadata as of one moment, while clients go on changing it. */
public final class MetadataExport implements AutoCloseable {
    private static final int MAX_BEGINNINGS = 3;

    private final VolumeClient client;
    private final boolean whole;
    private ByteString after = ByteString.EMPTY;
    private ExportPosition lastAsked;

    /** With {@code whole}, it has the rows that a backup leaves out too. */
    public MetadataExport(VolumeClient client, boolean whole) {
        this.client = client;
        this.whole = whole;
        this.lastAsked = new ExportPosition(0, after, whole, 0);
    }

    /** Hands over the rows of a backup in order, about a megabyte at a time. */
    public static void read(VolumeClient client, Consumer<List<StoredRow>> onPage) {
        try (MetadataExport export = new MetadataExport(client, false)) {
            for (List<StoredRow> page = export.next(); !page.isEmpty(); page = export.next()) {
                onPage.accept(page);
            }
        }
    }

    /** An empty page is the last. */
    public List<StoredRow> next() {
        for (int attempt = 1; ; attempt++) {
            lastAsked = after.isEmpty()
                    ? begin(attempt < MAX_BEGINNINGS)
                    : new ExportPosition(lastAsked.export(), after, whole, 0);
            try {
                List<StoredRow> page = client.ask(VolumeOps.export(lastAsked));
                if (!page.isEmpty()) {
                    after = page.get(page.size() - 1).key();
                }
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
        VolumeState now = client.state();
        return mayAvoidLog && client.config().byzantineMeta()
                ? new ExportPosition(
                        now.index(), after, whole, client.env().random().nextLong() | 1)
                : new ExportPosition(client.run(VolumeOps.beginExport()), after, whole, 0);
    }

    /** Where the page that {@link #next} last returned starts. */
    public ExportPosition lastAsked() {
        return lastAsked;
    }

    @Override
    public void close() {
        client.sessions().current().hint(VolumeOps.endExport(lastAsked.export()));
    }
}

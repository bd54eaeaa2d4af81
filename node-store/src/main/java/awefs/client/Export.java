package awefs.client;

import awefs.config.FormatVersion;
import awefs.config.KernelRandom;
import awefs.meta.ErrnoException;
import awefs.register.Futures;
import awefs.register.UnavailableException;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.util.function.Consumer;

/** Reads all of the metadata as of one moment, while clients go on changing it. */
public final class Export implements AutoCloseable {
    private static final int MAX_BEGINNINGS = 3;

    private final VolumeClient client;
    private final Queries.Export.Builder position;
    private Queries.Export lastAsked;

    /** With {@code whole}, it has the rows that a backup leaves out too. */
    Export(VolumeClient client, boolean whole) {
        this.client = client;
        this.position = Queries.Export.newBuilder().setWhole(whole);
        this.lastAsked = position.build();
    }

    /** Hands over the rows of a backup in order, about a megabyte at a time. */
    public static void read(VolumeClient client, Consumer<Records.Rows> onPage) {
        try (Export export = new Export(client, false)) {
            for (Records.Rows page = export.next(); page.getRowsCount() > 0; page = export.next()) {
                onPage.accept(page);
            }
        }
    }

    /** An empty page is the last. */
    Records.Rows next() {
        for (int attempt = 1; ; attempt++) {
            boolean first = position.getAfter().isEmpty();
            if (first) {
                begin(attempt < MAX_BEGINNINGS);
            }
            lastAsked = position.build();
            try {
                Records.Rows page = client.ask(Queries.Query.newBuilder().setExport(lastAsked))
                        .getRows();
                if (page.getRowsCount() > 0) {
                    position.clearNewReader()
                            .setAfter(page.getRows(page.getRowsCount() - 1).getKey());
                }
                return page;
            } catch (ErrnoException e) {
                if (position.getNewReader() == 0) {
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
    private void begin(boolean mayAvoidLog) {
        Queries.Answer now = Futures.await(client.refresh());
        boolean avoidsLog = mayAvoidLog
                && client.config().byzantineMeta()
                && now.getVolume().getFormat() >= FormatVersion.SECOND;
        position.setNewReader(avoidsLog ? KernelRandom.INSTANCE.nextLong() | 1 : 0)
                .setExport(
                        avoidsLog
                                ? now.getIndex()
                                : client.run(Commands.Command.newBuilder().setBeginExport(true))
                                        .getExport());
    }

    /** Where the page that {@link #next} last returned starts. */
    Queries.Export lastAsked() {
        return lastAsked;
    }

    @Override
    public void close() {
        client.sessions().current().hint(Commands.Command.newBuilder().setEndExport(position.getExport()));
    }
}

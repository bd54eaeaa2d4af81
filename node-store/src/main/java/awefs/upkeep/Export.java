package awefs.upkeep;

import awefs.client.VolumeClient;
import awefs.meta.ErrnoException;
import awefs.register.UnavailableException;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.util.function.Consumer;

/** Reads all of the metadata as of one moment, while clients go on changing it. */
final class Export {
    private Export() {}

    /** Hands over the rows in order, about a megabyte at a time. */
    static void read(VolumeClient client, Consumer<Records.Rows> onPage) {
        long export =
                client.run(Commands.Command.newBuilder().setBeginExport(true)).getExport();
        try {
            for (ByteString after = ByteString.EMPTY; ; ) {
                Queries.Export.Builder query =
                        Queries.Export.newBuilder().setExport(export).setAfter(after);
                Records.Rows page =
                        client.ask(Queries.Query.newBuilder().setExport(query)).getRows();
                if (page.getRowsCount() == 0) {
                    return;
                }
                onPage.accept(page);
                after = page.getRows(page.getRowsCount() - 1).getKey();
            }
        } catch (ErrnoException e) {
            throw new UnavailableException(
                    "a metadata replica restarted while it was being read; run the command again");
        } finally {
            client.sessions().current().hint(Commands.Command.newBuilder().setEndExport(export));
        }
    }
}

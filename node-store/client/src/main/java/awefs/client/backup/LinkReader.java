package awefs.client.backup;

import awefs.directory.Stripe;
import awefs.model.backup.BackupPart;
import awefs.model.backup.StoredRow;
import awefs.protocol.codec.ManifestCodec;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Function;

/** Reads the links of a backup. Each part is checked against the record that led to it. */
public record LinkReader(Function<Stripe, byte[]> fetch) {
    /** Hands over a link's rows in their order, and returns its head. */
    BackupPart readLink(Stripe head, Consumer<StoredRow> onRow) {
        BackupPart last = ManifestCodec.part(fetch.apply(head));
        for (Stripe part : last.earlierParts()) {
            ManifestCodec.part(fetch.apply(part)).rows().forEach(onRow);
        }
        last.rows().forEach(onRow);
        return last;
    }

    /**
     * Hands over the rows of a whole backup, the newest link first. So of two rows with one key, the first counts.
     *
     * @return the records of its parts
     */
    public List<Stripe> readChain(Stripe newest, long firstLink, Consumer<StoredRow> onRow) {
        List<Stripe> parts = new ArrayList<>();
        for (Stripe head = newest; ; ) {
            BackupPart link = readLink(head, onRow);
            parts.add(head);
            parts.addAll(link.earlierParts());
            if (link.link() <= firstLink) {
                return parts;
            }
            head = link.parent().orElseThrow();
        }
    }
}

package awefs.model.volume;

import awefs.config.text.FormatVersion;
import java.util.List;

/** What a client tells a node about the volume. Nodes never ask the metadata, and must know this without it. */
public record Notice(int format, List<EnrolledClient> clients, boolean wantsClients) {
    /**
     * Tells nothing, and only has the node report. It names the first format, because a notice of no bytes would not be
     * recognised as one.
     */
    public static final Notice EMPTY = new Notice(FormatVersion.FIRST, List.of(), false);

    /** Has the node report the clients that it has heard of, too. */
    public static final Notice ASKING_FOR_CLIENTS = new Notice(0, List.of(), true);

    public static Notice of(Volume volume) {
        return new Notice(volume.format(), volume.clients(), false);
    }
}

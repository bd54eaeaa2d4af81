package awefs.client;

import awefs.meta.InodeId;
import awefs.meta.Link;
import awefs.meta.Mode;
import awefs.meta.Name;
import awefs.meta.RaftId;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.time.Duration;

/** Shorthand for making and finding files in the root directory. */
public final class Names {
    private Names() {}

    static Commands.Command.Builder making(String name) {
        return Commands.Command.newBuilder()
                .setMake(Commands.Make.newBuilder()
                        .setName(new Link(InodeId.ROOT, Name.of(name)).encode())
                        .setMode(Mode.REGULAR));
    }

    public static Records.Inode make(VolumeClient client, String name) {
        return client.run(making(name)).getInodes(0);
    }

    static Queries.Query lookup(String name) {
        return Queries.Query.newBuilder()
                .setLookup(Queries.Lookup.newBuilder()
                        .setParent(InodeId.ROOT.value())
                        .addPath(Name.of(name).bytes()))
                .build();
    }

    static Records.Inode find(VolumeClient client, String name) {
        return client.ask(lookup(name).toBuilder()).getInodes(0);
    }

    static boolean exists(VolumeClient client, String name) {
        return client.queries().askUnchecked(lookup(name)).join().getErrno() == 0;
    }

    static MetaWire.Standing leading(MetaGroup group) {
        return Retries.within(Duration.ofSeconds(60), "find the leader", group::leader)
                .join();
    }

    public static String leader(VolumeClient client) {
        return RaftId.nodeName(leading(client.connections().group()).getSelf().getRaftId());
    }
}

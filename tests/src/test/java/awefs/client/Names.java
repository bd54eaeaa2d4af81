package awefs.client;

import awefs.client.connections.Connections;
import awefs.client.quorum.Retries;
import awefs.model.fs.Attributes;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.NewInode;
import awefs.model.status.ReplicaStatus;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.NameOps;
import awefs.protocol.codec.Query;
import java.time.Duration;
import java.util.List;

/** Shorthand for making and finding files in the root directory. */
public final class Names {
    private Names() {}

    public static Command<List<Attributes>> making(String name) {
        return NameOps.make(new Link(InodeId.ROOT, Name.of(name)), new NewInode(Mode.REGULAR, 0, 0, 0, 0, Name.of("")));
    }

    public static Attributes make(VolumeClient client, String name) {
        return client.meta().run(making(name)).get(0);
    }

    public static Query<Attributes> lookup(String name) {
        return NameOps.lookup(InodeId.ROOT, List.of(Name.of(name)));
    }

    public static Attributes find(VolumeClient client, String name) {
        return client.meta().ask(lookup(name));
    }

    public static boolean exists(VolumeClient client, String name) {
        return client.meta().ask(lookup(name).checking(List.of())).value().isPresent();
    }

    public static ReplicaStatus leading(Connections connections) {
        return connections
                .env()
                .await(Retries.within(
                        connections.env(), Duration.ofSeconds(60), "find the leader", connections.group()::leader));
    }

    public static String leader(VolumeClient client) {
        return leading(client.connections()).name();
    }
}

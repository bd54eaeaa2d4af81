package awefs.client;

import awefs.client.connections.Connections;
import awefs.client.quorum.Retries;
import awefs.common.codec.Command;
import awefs.common.codec.NameOps;
import awefs.common.codec.Query;
import awefs.common.model.Attributes;
import awefs.common.model.InodeId;
import awefs.common.model.Link;
import awefs.common.model.Mode;
import awefs.common.model.Name;
import awefs.common.model.NewInode;
import awefs.common.model.ReplicaStatus;
import java.time.Duration;
import java.util.List;

/** Shorthand for making and finding files in the root directory. */
public final class Names {
    private Names() {}

    public static Command<List<Attributes>> making(String name) {
        return NameOps.make(new Link(InodeId.ROOT, Name.of(name)), new NewInode(Mode.REGULAR, 0, 0, 0, 0, Name.of("")));
    }

    public static Attributes make(VolumeClient client, String name) {
        return client.run(making(name)).get(0);
    }

    public static Query<Attributes> lookup(String name) {
        return NameOps.lookup(InodeId.ROOT, List.of(Name.of(name)));
    }

    public static Attributes find(VolumeClient client, String name) {
        return client.ask(lookup(name));
    }

    public static boolean exists(VolumeClient client, String name) {
        return client.ask(lookup(name).checking(List.of())).value().isPresent();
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

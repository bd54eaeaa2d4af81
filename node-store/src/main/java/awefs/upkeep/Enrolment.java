package awefs.upkeep;

import awefs.client.Members;
import awefs.client.VolumeClient;
import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import awefs.config.VolumeHome;
import awefs.leaderless.LeaderlessDirectory;
import awefs.rpc.Revocations;
import awefs.rpc.RpcClient;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Which clients may use a volume. */
public final class Enrolment {
    private Enrolment() {}

    /** The first client, which holds slot 0, and those added since. */
    public static List<Records.Client> clients(Records.VolumeOrBuilder volume) {
        return Stream.concat(
                        Stream.of(Records.Client.newBuilder()
                                .setName(VolumeHome.ADMIN)
                                .build()),
                        volume.getClientsList().stream())
                .toList();
    }

    /** Writes a new client's bundle, and returns its directory. */
    public static Path add(VolumeClient client, String name) {
        VolumeHome home = new VolumeHome(client.config().directory());
        home.authority();
        boolean unfinished = !Files.exists(home.clientBundle(name).resolve(VolumeConfig.FILE_NAME));
        Records.Volume volume = client.changeVolume(record -> {
            Optional<Records.Client> known = find(record, name);
            boolean namesANode = record.getMembersList().stream()
                    .anyMatch(member -> member.getName().equals(name));
            if (namesANode || known.filter(old -> !unfinished || isRevoked(old)).isPresent()) {
                throw new RefusedException("the name " + name + " has been used in this volume; choose another");
            } else if (known.isEmpty()) {
                record.addClients(Records.Client.newBuilder().setName(name).setSlot(freeSlot(record)));
            }
        });
        home.writeClientBundle(
                client.config(), name, find(volume, name).orElseThrow().getSlot());
        return home.clientBundle(name);
    }

    /** A revoked client's slot is given out again only when there is no other. */
    private static int freeSlot(Records.VolumeOrBuilder volume) {
        List<Records.Client> clients = clients(volume);
        return IntStream.range(0, LeaderlessDirectory.MAX_SLOTS)
                .filter(slot -> clients.stream().noneMatch(known -> known.getSlot() == slot && !isRevoked(known)))
                .boxed()
                .min(Comparator.comparing(slot -> clients.stream().anyMatch(known -> known.getSlot() == slot)))
                .orElse(-1);
    }

    /** Returns the nodes that could not be told. Upkeep tells them when they are back. */
    public static List<String> revoke(VolumeClient client, String name) {
        if (name.equals(VolumeHome.ADMIN)) {
            throw new RefusedException(
                    "admin is the client that looks after the volume; revoke only clients that you added");
        }
        ByteString revocation = ByteString.copyFrom(
                new VolumeHome(client.config().directory()).authority().signRevocation(name));
        client.changeVolume(volume -> {
            Records.Client known = find(volume, name)
                    .orElseThrow(() ->
                            new RefusedException("the volume has no client " + name + "; see aweadm client list"));
            volume.setClients(
                    volume.getClientsList().indexOf(known), known.toBuilder().setRevocation(revocation));
        });
        return spreadRevocations(client);
    }

    static List<String> spreadRevocations(VolumeClient client) {
        Records.Volume volume = client.volume();
        List<Records.Client> revoked =
                volume.getClientsList().stream().filter(Enrolment::isRevoked).toList();
        Map<String, CompletableFuture<Boolean>> told = new LinkedHashMap<>();
        for (Records.Member member :
                revoked.isEmpty() ? List.<Records.Member>of() : Members.daemons(volume.getMembersList())) {
            RpcClient node = new RpcClient(
                    client.members().endpoint(member), client.connections().tls());
            told.put(member.getName(), Revocations.send(node, revoked).handle((reply, failure) -> {
                node.close();
                return failure == null;
            }));
        }
        told.values().removeIf(CompletableFuture::join);
        return List.copyOf(told.keySet());
    }

    public static boolean isRevoked(Records.Client client) {
        return !client.getRevocation().isEmpty();
    }

    private static Optional<Records.Client> find(Records.VolumeOrBuilder volume, String name) {
        return clients(volume).stream()
                .filter(known -> known.getName().equals(name))
                .findAny();
    }
}

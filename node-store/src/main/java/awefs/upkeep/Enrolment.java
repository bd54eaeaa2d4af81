package awefs.upkeep;

import awefs.client.VolumeClient;
import awefs.config.Authority;
import awefs.config.RefusedException;
import awefs.config.Revocations;
import awefs.config.Settings;
import awefs.config.VolumeConfig;
import awefs.config.VolumeHome;
import awefs.leaderless.LeaderlessDirectory;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Collection;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Which clients may use a volume. */
public final class Enrolment {
    private Enrolment() {}

    /** The first client, which holds slot 0, and those added since. */
    public static List<Records.Client> clients(Records.VolumeOrBuilder volume) {
        return subjects(volume).stream()
                .filter(client -> Settings.isName(client.getName()))
                .toList();
    }

    /** The clients, and beside them the revocations of nodes' certificates, which are kept and spread alike. */
    private static List<Records.Client> subjects(Records.VolumeOrBuilder volume) {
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
            merge(record, knownTo(client.config()));
            Optional<Records.Client> known = find(record, name);
            boolean namesANode = record.getMembersList().stream()
                    .anyMatch(member -> member.getName().equals(name));
            if (namesANode || known.filter(old -> !unfinished || isRevoked(old)).isPresent()) {
                throw new RefusedException("the name " + name + " has been used in this volume; choose another");
            } else if (known.isEmpty()) {
                record.addClients(Records.Client.newBuilder().setName(name).setSlot(freeSlot(record)));
            }
        });
        // A restore learns from the nodes which slots were given out.
        Notices.spread(client);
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
        VolumeHome home = new VolumeHome(client.config().directory());
        home.authority();
        Records.Volume.Builder before = client.volume().toBuilder();
        merge(before, knownTo(client.config()));
        if (!isRevoked(find(before, name)
                .orElseThrow(
                        () -> new RefusedException("the volume has no client " + name + "; see aweadm client list")))) {
            home.revoke(name);
        }
        client.changeVolume(volume -> merge(volume, knownTo(client.config())));
        return Notices.spread(client);
    }

    /**
     * Revokes every certificate that a node has been issued so far.
     *
     * @param beforePublishing runs once a new certificate would be valid
     * @return the nodes that could not be told
     */
    static List<String> revokeNode(VolumeClient client, String name, Runnable beforePublishing) {
        Instant validFrom = Instant.now().truncatedTo(ChronoUnit.SECONDS).plusSeconds(1);
        new VolumeHome(client.config().directory()).revoke(Revocations.ofNode(name, validFrom));
        while (Instant.now().isBefore(validFrom)) {
            LockSupport.parkNanos(Duration.between(Instant.now(), validFrom).toNanos());
        }
        beforePublishing.run();
        // The replicas hear first. A client that knew before them would refuse a leader that they still follow.
        Records.Volume.Builder wanted = client.volume().toBuilder();
        merge(wanted, knownTo(client.config()));
        Set<String> told =
                Notices.send(client.connections(), Notices.of(wanted)).keySet();
        List<String> replicas = client.members().list(Records.Member.Role.META).stream()
                .map(Records.Member::getName)
                .toList();
        if (replicas.contains(name)
                && 2
                                * replicas.stream()
                                        .filter(other -> !other.equals(name) && told.contains(other))
                                        .count()
                        <= replicas.size()) {
            throw new RefusedException(
                    "too few of the other replicas could be told; start them, and revoke " + name + " again");
        }
        client.changeVolume(volume -> merge(volume, knownTo(client.config())));
        return Notices.spread(client);
    }

    /** What the operator's directory says. A revocation that nodes would refuse is left out. */
    static List<Records.Client> knownTo(VolumeConfig config) {
        X509Certificate ca = config.readCredentials().ca();
        return new VolumeHome(config.directory())
                .clients().stream()
                        .filter(known -> Revocations.isSubject(known.name()))
                        .map(known -> Records.Client.newBuilder()
                                .setName(known.name())
                                .setSlot(known.slot())
                                .setRevocation(
                                        Authority.isRevocation(ca, known.name(), known.revocation())
                                                ? ByteString.copyFrom(known.revocation())
                                                : ByteString.EMPTY)
                                .build())
                        .toList();
    }

    /** Adds the clients and the revocations that the record lacks. */
    static void merge(Records.Volume.Builder volume, Collection<Records.Client> others) {
        for (Records.Client other : others) {
            Optional<Records.Client> known = find(volume, other.getName());
            int at = known.map(volume.getClientsList()::indexOf).orElse(-1);
            if (known.isEmpty()) {
                volume.addClients(other);
            } else if (at >= 0) {
                volume.setClients(
                        at,
                        known.get().toBuilder()
                                .setSlot(
                                        known.get().getSlot() < 0
                                                ? other.getSlot()
                                                : known.get().getSlot())
                                .setRevocation(
                                        isRevoked(known.get()) ? known.get().getRevocation() : other.getRevocation()));
            }
        }
    }

    public static boolean isRevoked(Records.Client client) {
        return !client.getRevocation().isEmpty();
    }

    private static Optional<Records.Client> find(Records.VolumeOrBuilder volume, String name) {
        return subjects(volume).stream()
                .filter(known -> known.getName().equals(name))
                .findAny();
    }
}

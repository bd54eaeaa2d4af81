package awefs.upkeep.access;

import awefs.client.MetaClient;
import awefs.client.backup.Backups;
import awefs.client.connections.Connections;
import awefs.config.identity.Authority;
import awefs.config.identity.Revocations;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.config.text.Settings;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.leaderless.LeaderlessDirectory;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.model.volume.Volume;
import awefs.upkeep.scan.ClockCheck;
import com.google.protobuf.ByteString;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Instant;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Which clients may use a volume. */
public final class ClientRegistry {
    private ClientRegistry() {}

    /** The first client, which holds slot 0, and those added since. */
    public static List<EnrolledClient> clients(Volume volume) {
        return subjects(volume).stream()
                .filter(client -> Settings.isName(client.name()))
                .toList();
    }

    /** The clients, and beside them the revocations of nodes' certificates, which are kept and spread alike. */
    private static List<EnrolledClient> subjects(Volume volume) {
        return Stream.concat(
                        Stream.of(new EnrolledClient(VolumeHome.ADMIN, 0, ByteString.EMPTY)), volume.clients().stream())
                .toList();
    }

    /** Writes a new client's bundle, and returns its directory. */
    public static Path add(MetaClient meta, Connections connections, Backups backups, String name) {
        return add(meta, connections, backups, name, false);
    }

    /** A read-only client gets no register slot, since even reading a register writes to the directory. */
    public static Path add(MetaClient meta, Connections connections, Backups backups, String name, boolean readOnly) {
        VolumeHome home = new VolumeHome(connections.config().directory());
        home.authority();
        ClockCheck.of(connections).requireNotWrong();
        boolean unfinished =
                !Files.exists(home.clientBundles().clientBundle(name).resolve(VolumeConfig.FILE_NAME));
        Volume volume = meta.changeVolume(before -> {
            Volume record = withKnown(before, connections.config());
            Optional<EnrolledClient> known = find(record, name);
            boolean namesANode =
                    record.members().stream().anyMatch(member -> member.name().equals(name));
            if (namesANode
                    || name.equals(VolumeHome.ADMIN)
                    || known.filter(old -> !unfinished || old.isRevoked() || old.readOnly() != readOnly)
                            .isPresent()) {
                throw new RefusedException("the name " + name + " has been used in this volume; choose another");
            }
            return known.isPresent()
                    ? record
                    : merge(
                            record,
                            List.of(new EnrolledClient(
                                    name,
                                    readOnly ? EnrolledClient.NO_SLOT : freeSlot(record),
                                    ByteString.EMPTY,
                                    readOnly)));
        });
        // A restore learns from the nodes which slots were given out.
        NodeNotices.spread(meta, connections);
        home.clientBundles().beginClientBundle(connections.config(), name, readOnly);
        KeyRotation.republish(meta, connections, backups);
        home.clientBundles()
                .writeClientBundle(
                        connections.config(),
                        name,
                        find(volume, name).orElseThrow().slot());
        return home.clientBundles().clientBundle(name);
    }

    /** A revoked client's slot is given out again only when there is no other. */
    private static int freeSlot(Volume volume) {
        List<EnrolledClient> clients = clients(volume);
        return IntStream.range(0, LeaderlessDirectory.MAX_SLOTS)
                .filter(slot -> clients.stream().noneMatch(known -> known.slot() == slot && !known.isRevoked()))
                .boxed()
                .min(Comparator.comparing(slot -> clients.stream().anyMatch(known -> known.slot() == slot)))
                .orElse(-1);
    }

    /** Returns the nodes that could not be told. Upkeep tells them when they are back. */
    public static List<String> revoke(MetaClient meta, Connections connections, String name) {
        if (name.equals(VolumeHome.ADMIN)) {
            throw new RefusedException(
                    "admin is the client that looks after the volume; revoke only clients that you added");
        }
        VolumeHome home = new VolumeHome(connections.config().directory());
        home.authority();
        if (!find(withKnown(meta.volume(), connections.config()), name)
                .orElseThrow(
                        () -> new RefusedException("the volume has no client " + name + "; see aweadm client list"))
                .isRevoked()) {
            home.clientBundles().revoke(name);
        }
        meta.changeVolume(volume -> withKnown(volume, connections.config()));
        return NodeNotices.spread(meta, connections);
    }

    /**
     * Revokes every certificate that a node has been issued so far.
     *
     * @param beforePublishing runs once a new certificate would be valid
     * @return the nodes that could not be told
     */
    public static List<String> revokeNode(
            MetaClient meta, Connections connections, String name, Runnable beforePublishing) {
        new VolumeHome(connections.config().directory())
                .clientBundles()
                .revoke(Revocations.ofNode(name, afterEveryIssue(meta, connections, name)));
        beforePublishing.run();
        // The replicas hear first. A client that knew before them would refuse a leader that they still follow.
        Volume wanted = withKnown(meta.volume(), connections.config());
        Set<String> told = NodeNotices.send(connections, Notice.of(wanted)).keySet();
        List<String> replicas =
                connections.members().list(Role.META).stream().map(Member::name).toList();
        if (replicas.contains(name)
                && 2
                                * replicas.stream()
                                        .filter(other -> !other.equals(name) && told.contains(other))
                                        .count()
                        <= replicas.size()) {
            throw new RefusedException(
                    "too few of the other replicas could be told; start them, and revoke " + name + " again");
        }
        meta.changeVolume(volume -> withKnown(volume, connections.config()));
        return NodeNotices.spread(meta, connections);
    }

    /**
     * A moment after each certificate and revocation of a node that this directory, the volume or the running node
     * knows of. No clock has to be right for that, since any of them may have been dated by a wrong one.
     */
    private static Instant afterEveryIssue(MetaClient meta, Connections connections, String node) {
        // Only to see the certificates that the nodes run with.
        NodeNotices.send(connections, Notice.EMPTY);
        Revocations known = new Revocations(meta.volume().clients().stream()
                .filter(EnrolledClient::isRevoked)
                .map(EnrolledClient::name)
                .toList());
        return Collections.max(List.of(
                        meta.env().now(),
                        known.validFrom(node),
                        connections.dialer().latestIssue(node),
                        new VolumeHome(connections.config().directory())
                                .nodeBundles()
                                .latestIssue(node)))
                .plusSeconds(1);
    }

    /** What the operator's directory says. A revocation that nodes would refuse is left out. */
    public static List<EnrolledClient> knownTo(VolumeConfig config) {
        X509Certificate ca = config.readCredentials().ca();
        return new VolumeHome(config.directory())
                .clientBundles().clients().stream()
                        .filter(known -> Revocations.isSubject(known.name()))
                        .map(known -> new EnrolledClient(
                                known.name(),
                                known.slot(),
                                Authority.isRevocation(ca, known.name(), known.revocation())
                                        ? ByteString.copyFrom(known.revocation())
                                        : ByteString.EMPTY,
                                known.readOnly()))
                        .toList();
    }

    /** The record with what only the operator's directory knows so far. */
    public static Volume withKnown(Volume volume, VolumeConfig config) {
        return merge(volume, knownTo(config));
    }

    /** Adds the clients and the revocations that the record lacks. */
    public static Volume merge(Volume volume, Collection<EnrolledClient> others) {
        Map<String, EnrolledClient> byName = new LinkedHashMap<>();
        Stream.concat(
                        volume.clients().stream(),
                        others.stream().filter(other -> !other.name().equals(VolumeHome.ADMIN)))
                .forEach(client -> byName.merge(client.name(), client, EnrolledClient::completedBy));
        return volume.withClients(List.copyOf(byName.values()));
    }

    private static Optional<EnrolledClient> find(Volume volume, String name) {
        return subjects(volume).stream()
                .filter(known -> known.name().equals(name))
                .findAny();
    }
}

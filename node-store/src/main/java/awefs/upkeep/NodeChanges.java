package awefs.upkeep;

import awefs.client.Export;
import awefs.client.Members;
import awefs.client.Seeding;
import awefs.client.VolumeClient;
import awefs.client.VolumeSetup;
import awefs.client.Voters;
import awefs.config.Authority;
import awefs.config.Endpoint;
import awefs.config.FormatVersion;
import awefs.config.RefusedException;
import awefs.config.Role;
import awefs.config.Spelling;
import awefs.config.VolumeHome;
import awefs.config.VolumePlan;
import awefs.data.MemberNode;
import awefs.data.Usage;
import awefs.directory.NodeId;
import awefs.register.Futures;
import awefs.rpc.RpcClient;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;

/** Adds, drains, removes and replaces nodes, while the volume is in use. Each step can be run again. */
public final class NodeChanges {
    private static final Duration ASKING_TIME = Duration.ofSeconds(20);
    private static final Duration CATCH_UP_TIME = Duration.ofSeconds(90);

    /** The duty of changing the replicas. Two commands that each found a majority without their own could erase one. */
    private static final String VOTERS = "voters";

    private NodeChanges() {}

    public static Records.Member member(Records.Volume volume, String name) {
        return volume.getMembers(indexOf(volume, name));
    }

    static int indexOf(Records.VolumeOrBuilder volume, String name) {
        List<String> names =
                volume.getMembersList().stream().map(Records.Member::getName).toList();
        if (!names.contains(name)) {
            throw new RefusedException("the volume has no node " + name + "; " + Spelling.suggest(name, names));
        }
        return names.indexOf(name);
    }

    /** Refuses a name or an address that something else in the volume has. */
    public static void requireNewOrSame(Work work, VolumePlan.Node node) {
        Records.Volume volume = work.client.volume();
        Endpoint wanted = node.endpoint();
        if (wanted.role() == Role.META) {
            requireChangeableReplicas(work.client);
        }
        boolean taken = VolumePlan.RESERVED_NAMES.contains(wanted.name())
                || volume.getClientsList().stream()
                        .anyMatch(client -> client.getName().equals(wanted.name()))
                || volume.getMembersList().stream().anyMatch(member -> {
                    Endpoint known = work.client.members().endpoint(member);
                    boolean clashes =
                            known.name().equals(wanted.name()) || known.place().equals(wanted.place());
                    return clashes
                            && (!known.equals(wanted)
                                    || member.getCapacityBytes() != node.capacityBytes()
                                    || member.getState() != Records.Member.State.ACTIVE);
                });
        if (taken) {
            throw new RefusedException(
                    "the name or address of " + wanted + " is in use in this volume; see aweadm node list");
        }
    }

    /**
     * Tells a node, which need not be a member yet, whom to refuse, and returns whether it answered. A bucket that does
     * not is refused with the cause, since there is nothing to start.
     */
    private static boolean prepare(Work work, Endpoint node) {
        Records.Volume volume = work.client.volume();
        Records.Notice notice = work.isDryRun() ? Records.Notice.getDefaultInstance() : Notices.of(volume);
        if (!node.isDaemon()) {
            try (MemberNode bucket = work.client.members().dial(node)) {
                Futures.await(bucket.notify(notice, ASKING_TIME));
                return true;
            }
        }
        try (RpcClient rpc = new RpcClient(node, work.client.connections().tls())) {
            Optional<Records.NodeReport> report = Futures.awaitOptional(rpc.notify(notice, ASKING_TIME));
            report.ifPresent(own -> VolumeSetup.requireVersion(node.name(), own, volume.getFormat()));
            return report.isPresent();
        }
    }

    /**
     * Takes in a node, if it is running. Mounts hear of it with their next renewal.
     *
     * @param onRunning runs before the node becomes a member
     */
    public static void add(Work work, VolumePlan.Node node, Path bundle, Runnable onRunning) {
        String name = node.endpoint().name();
        if (!prepare(work, node.endpoint())) {
            work.fail("%s is not running yet. Copy %s to %s, start it with aweadm node run, and run this command again"
                    .formatted(name, bundle, node.endpoint().address().host()));
            return;
        }
        Records.Member member = node.endpoint().role() == Role.DATA
                ? withItsStore(work.client, node)
                : Members.member(node.endpoint()).build();
        onRunning.run();
        work.client.changeVolume(volume -> {
            if (volume.getMembersList().stream()
                    .noneMatch(known -> known.getName().equals(name))) {
                volume.addMembers(member);
            }
        });
        Notices.spread(work.client);
        if (node.endpoint().role() == Role.DATA) {
            // After a restore, its store may be one that the backup did not know of.
            FragmentSearch.finish(work);
            DirectoryMembership.follow(work.client, Attendance.take(work.client), false);
            work.say(name
                    + " takes new fragments. Upkeep moves its share of the old ones to it, or run aweadm rebalance");
        } else {
            work.awaitClaim(VOTERS);
            work.client.connections().voters().add(name);
            awaitCaughtUp(work.client, name);
            work.say(name + " votes. An even number of replicas survives no more faults than one fewer");
        }
    }

    /** No record places a fragment on a new member, so its store cannot lack one. */
    private static Records.Member withItsStore(VolumeClient client, VolumePlan.Node node) {
        try (MemberNode dialled = client.members().dial(node.endpoint())) {
            Usage.Report report = Futures.await(dialled.usage(ASKING_TIME));
            if (!report.damage().isEmpty()) {
                throw new RefusedException(
                        node.endpoint() + " cannot use its store (" + report.damage() + "); mend that, and try again");
            }
            return Members.member(node.entry()).toBuilder()
                    .setIncarnation(report.incarnation())
                    .build();
        }
    }

    /** Has the replica apply an entry that is committed now, so that it shows that it works as well. */
    private static void awaitCaughtUp(VolumeClient client, String name) {
        Futures.await(client.sessions().renewNow());
        Futures.await(client.connections()
                .group()
                .caughtUp(name, Futures.await(client.refresh()).getIndex(), CATCH_UP_TIME));
    }

    public static void drain(Work work, String name) {
        if (member(work.client.volume(), name).getRole() == Records.Member.Role.DATA) {
            new Drain(work, new NodeId(name)).run();
            return;
        }
        requireMajorityWithout(work, name);
        if (!work.isDryRun()) {
            work.client.connections().voters().remove(name);
            setState(work.client, name, Records.Member.State.DRAINED);
            work.say(name + " no longer votes, and is safe to remove: aweadm node remove " + name);
        }
    }

    /** A metadata replica holds nothing of its own, so it need not have been drained first. */
    public static void remove(Work work, String name) {
        if (work.client.config().lists(name)
                && work.client.volume().getMembersList().stream()
                        .noneMatch(member -> member.getName().equals(name))) {
            revokeRemoved(work, name);
            work.say(name + " was only in the volume file");
            return;
        }
        Records.Member member = member(work.client.volume(), name);
        if (member.getState() != Records.Member.State.DRAINED) {
            if (member.getRole() == Records.Member.Role.DATA) {
                throw new RefusedException(name
                        + " may still hold fragments that the volume needs; run aweadm node drain " + name + " first");
            }
            requireMajorityWithout(work, name);
            work.client.connections().voters().remove(name);
        }
        work.client.changeVolume(volume -> volume.removeMembers(indexOf(volume, name)));
        work.submitAll(List.of(Commands.Command.newBuilder().setPardon(name)));
        if (Members.isDaemon(member)) {
            revokeRemoved(work, name);
        }
        work.say(name + " is no longer part of the volume. Its store can be deleted");
    }

    /** Its bundle gets a new certificate, so that the name can be added again. */
    private static void revokeRemoved(Work work, String name) {
        VolumeHome home = new VolumeHome(work.client.config().directory());
        if (work.client.volume().getFormat() < FormatVersion.SECOND || !home.hasAuthority()) {
            work.say("its certificate stays valid; run aweadm node revoke " + name
                    + " in the volume's own directory, once the volume has format 2");
        } else {
            Enrolment.revokeNode(work.client, name, () -> renewIfBundled(work, home, name));
        }
    }

    /**
     * For a node whose key may have been stolen. It is refused until it runs with the new certificate in its bundle.
     */
    public static void revoke(Work work, String name) {
        Records.Volume volume = work.client.volume();
        VolumeHome home = new VolumeHome(work.client.config().directory());
        home.authority();
        if (volume.getFormat() < FormatVersion.SECOND) {
            throw new RefusedException("a node's certificate cannot be revoked in format 1; run aweadm upgrade");
        }
        if (!home.hasBundle(name)) {
            if (!Members.isDaemon(member(volume, name))) {
                throw new RefusedException(
                        name + " is a bucket, and has no certificate; change its keys at its provider");
            }
            throw new RefusedException(
                    home.bundle(name) + " is missing, so " + name + " could get no new certificate; put it back");
        }
        boolean votes = volume.getMembersList().stream()
                .anyMatch(member -> member.getName().equals(name) && member.getRole() == Records.Member.Role.META);
        work.awaitClaim(VOTERS);
        if (votes && work.client.config().byzantineMeta()) {
            new Seeding(work.client).requireQuorumWithout(name);
        } else if (votes && !work.client.connections().voters().haveMajorityWithout(name)) {
            throw new RefusedException(
                    "the replicas other than " + name + " are no working majority; start or add some first");
        }
        List<String> untold = Enrolment.revokeNode(work.client, name, () -> renewIfBundled(work, home, name));
        untold.stream()
                .filter(other -> !other.equals(name))
                .forEach(other -> work.fail(other + " could not be told; start it, and upkeep or aweadm repair will"));
        work.say(
                "every earlier certificate of %s is revoked. To use it again, copy the .pem files in %s to its host, and restart it"
                        .formatted(name, home.bundle(name)));
    }

    private static void renewIfBundled(Work work, VolumeHome home, String name) {
        if (home.hasBundle(name)) {
            home.renew(work.client.config(), name, Authority.LIFETIME);
        }
    }

    /**
     * Brings a node that runs on a new or damaged store back to full use, at the address that the volume file gives.
     */
    public static void replace(Work work, String name) {
        Records.Member member = member(work.client.volume(), name);
        Endpoint endpoint = work.client.members().endpoint(member);
        if (!prepare(work, endpoint)) {
            throw new RefusedException(
                    endpoint + " does not answer; start it on an empty store with aweadm node run, then try again");
        }
        if (!work.isDryRun()) {
            work.client.changeVolume(volume -> {
                int at = indexOf(volume, name);
                volume.setMembers(at, Members.movedTo(volume.getMembers(at).toBuilder(), endpoint));
            });
        }
        if (member.getRole() == Records.Member.Role.DATA) {
            Repair.run(work);
        } else if (!work.isDryRun()) {
            rebuildReplica(work, name);
        }
    }

    /** What a running replica says of its own store proves nothing, so it is always filled anew from the others. */
    private static void rebuildReplica(Work work, String name) {
        VolumeClient client = work.client;
        Voters voters = client.connections().voters();
        work.awaitClaim(VOTERS);
        if (client.config().byzantineMeta()) {
            new Seeding(client).rebuild(name);
        } else if (client.members().list(Records.Member.Role.META).size() == 1) {
            voters.add(name);
            Export.read(client, page -> {});
            work.say(name + " is the only replica, so there is none to refill it from; all of its rows can be read");
            return;
        } else {
            if (!Voters.isEmpty(voters.standingOf(name))) {
                if (!voters.haveMajorityWithout(name)) {
                    throw new RefusedException("the replicas other than " + name
                            + " are no working majority, so it is not erased; start or add one first");
                }
                voters.erase(name);
            }
            voters.add(name);
        }
        awaitCaughtUp(client, name);
        client.run(Commands.Command.newBuilder().setPardon(name));
        setState(client, name, Records.Member.State.ACTIVE);
        work.say(name + " has caught up, and votes");
    }

    private static void setState(VolumeClient client, String name, Records.Member.State state) {
        client.changeVolume(volume -> {
            int at = indexOf(volume, name);
            volume.setMembers(at, volume.getMembers(at).toBuilder().setState(state));
        });
    }

    /** A quorum of the old replicas and one of the new might share only a liar, and old volume files stay in use. */
    private static void requireChangeableReplicas(VolumeClient client) {
        if (client.config().byzantineMeta()) {
            throw new RefusedException(
                    "with Byzantine metadata the set of replicas is fixed; to move or rebuild one, use aweadm node replace");
        }
    }

    private static void requireMajorityWithout(Work work, String name) {
        VolumeClient client = work.client;
        requireChangeableReplicas(client);
        work.awaitClaim(VOTERS);
        List<Status.Node> others = new NodeSurvey(client.connections())
                .nodes(Records.Totals.getDefaultInstance(), Set.of()).stream()
                        .filter(node -> node.has(Role.META)
                                && !node.name().equals(name)
                                && !node.state().equals(Status.Node.DRAINED))
                        .toList();
        long up = others.stream().filter(node -> !node.isFaulty()).count();
        if (2 * up <= others.size()) {
            throw new RefusedException(
                    "without %s, %d of %d metadata replicas would be up, which is no majority; start or add one first"
                            .formatted(name, up, others.size()));
        }
    }
}

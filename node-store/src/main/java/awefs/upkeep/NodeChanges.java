package awefs.upkeep;

import awefs.client.Members;
import awefs.client.Seeding;
import awefs.client.VolumeClient;
import awefs.config.Endpoint;
import awefs.config.RefusedException;
import awefs.config.Role;
import awefs.config.Spelling;
import awefs.config.VolumePlan;
import awefs.data.MemberNode;
import awefs.directory.NodeId;
import awefs.register.Futures;
import awefs.rpc.Packet;
import awefs.rpc.RpcClient;
import awefs.wire.Commands;
import awefs.wire.DataWire;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/** Adds, drains, removes and replaces nodes, while the volume is in use. Each step can be run again. */
public final class NodeChanges {
    private static final Duration ASKING_TIME = Duration.ofSeconds(4);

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

    /** A bucket that does not answer is refused with the cause, since there is nothing to start. */
    private static boolean answers(VolumeClient client, Endpoint node) {
        if (!node.isDaemon()) {
            try (MemberNode bucket = client.members().dial(node)) {
                Futures.await(bucket.usage(ASKING_TIME));
                return true;
            }
        }
        try (RpcClient rpc = new RpcClient(node, client.connections().tls())) {
            Packet probe = node.role() == Role.DATA
                    ? Packet.of(DataWire.Request.newBuilder().setUsage(true).build())
                    : Packet.of(MetaWire.Request.newBuilder().setStanding(true).build());
            return rpc.call(probe, 1 << 16, ASKING_TIME)
                    .handle((reply, failure) -> failure == null)
                    .join();
        }
    }

    /** Takes in a node, if it is running, and returns whether it did. Mounts hear of it with their next renewal. */
    public static boolean add(Work work, VolumePlan.Node node, Path bundle) {
        String name = node.endpoint().name();
        if (!answers(work.client, node.endpoint())) {
            work.fail("%s is not running yet. Copy %s to %s, start it with aweadm node run, and run this command again"
                    .formatted(name, bundle, node.endpoint().address().host()));
            return false;
        }
        Records.Member member = node.endpoint().role() == Role.DATA
                ? Members.member(node.entry())
                : Members.member(node.endpoint()).build();
        work.client.changeVolume(volume -> {
            if (volume.getMembersList().stream()
                    .noneMatch(known -> known.getName().equals(name))) {
                volume.addMembers(member);
            }
        });
        Enrolment.spreadRevocations(work.client);
        if (node.endpoint().role() == Role.DATA) {
            RegisterCare.followMembers(work.client, Attendance.take(work.client), false);
            work.say(name
                    + " takes new fragments. Upkeep moves its share of the old ones to it, or run aweadm rebalance");
        } else {
            work.client.connections().setup().addVoter(name);
            work.say(name + " votes. An even number of replicas survives no more faults than one fewer");
        }
        return true;
    }

    public static void drain(Work work, String name) {
        if (member(work.client.volume(), name).getRole() == Records.Member.Role.DATA) {
            new Drain(work, new NodeId(name)).run();
            return;
        }
        requireMajorityWithout(work.client, name);
        if (!work.isDryRun()) {
            work.client.connections().setup().removeVoter(name);
            setState(work.client, name, Records.Member.State.DRAINED);
            work.say(name + " no longer votes, and is safe to remove: aweadm node remove " + name);
        }
    }

    /** A metadata replica holds nothing of its own, so it need not have been drained first. */
    public static void remove(Work work, String name) {
        Records.Member member = member(work.client.volume(), name);
        if (member.getState() != Records.Member.State.DRAINED) {
            if (member.getRole() == Records.Member.Role.DATA) {
                throw new RefusedException(name
                        + " may still hold fragments that the volume needs; run aweadm node drain " + name + " first");
            }
            requireMajorityWithout(work.client, name);
            work.client.connections().setup().removeVoter(name);
        }
        work.client.changeVolume(volume -> volume.removeMembers(indexOf(volume, name)));
        work.submitAll(List.of(Commands.Command.newBuilder().setPardon(name)));
        work.say(name + " is no longer part of the volume. Its store can be deleted");
    }

    /**
     * Brings a node that runs on a new or damaged store back to full use, at the address that the volume file gives.
     */
    public static void replace(Work work, String name) {
        Records.Member member = member(work.client.volume(), name);
        Endpoint endpoint = work.client.members().endpoint(member);
        if (!answers(work.client, endpoint)) {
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
            if (work.client.config().byzantineMeta()) {
                new Seeding(work.client).rebuild(name);
                work.client.run(Commands.Command.newBuilder().setPardon(name));
            } else {
                work.client.connections().setup().addVoter(name);
            }
            setState(work.client, name, Records.Member.State.ACTIVE);
            Enrolment.spreadRevocations(work.client);
            work.say(name + " has caught up, and votes");
        }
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

    private static void requireMajorityWithout(VolumeClient client, String name) {
        requireChangeableReplicas(client);
        List<Status.Node> others = new NodeSurvey(client.connections())
                .nodes(Records.Totals.getDefaultInstance()).stream()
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

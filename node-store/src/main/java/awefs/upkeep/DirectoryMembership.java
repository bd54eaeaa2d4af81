package awefs.upkeep;

import awefs.client.Announcements;
import awefs.client.Connections;
import awefs.client.Members;
import awefs.client.VolumeClient;
import awefs.coding.VolumeKey;
import awefs.data.Usage;
import awefs.directory.NodeId;
import awefs.leaderless.DirectoryUpkeep;
import awefs.leaderless.Epoch;
import awefs.leaderless.EpochState;
import awefs.leaderless.Membership;
import awefs.register.Futures;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import awefs.rpc.Network;
import awefs.wire.Records;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;

/**
 * Keeps the leaderless directory on the present data nodes. A change seals the old epoch, and registers stand still
 * until the next has started. So one is begun only if it can end, and one that no longer can is given up for another.
 */
public final class DirectoryMembership {
    private static final Duration PATIENCE = Duration.ofSeconds(20);
    private static final Duration GLANCE = Duration.ofSeconds(2);

    private final int t;
    private final Announcements announcements;
    private final DirectoryUpkeep upkeep;

    DirectoryMembership(Connections connections) {
        VolumeKey key = connections.config().readKey();
        this.t = connections.config().redundancy().t();
        this.announcements = new Announcements(connections.members(), key, t);
        this.upkeep = new DirectoryUpkeep(
                connections.members()::directory,
                Network.SHARED,
                Tuning.standard(connections.config().timeout()),
                key);
    }

    /** Starts the directory of a new volume, if it has enough data nodes. */
    public static void start(VolumeClient client) {
        follow(client, Attendance.take(client), true);
    }

    /**
     * False if a change was cut short, which leaves registers and backups waiting. Nodes that do not answer prove
     * nothing.
     */
    static boolean isSettled(VolumeClient client) {
        Records.Volume volume = client.volume();
        long epoch = volume.getDirectory().getEpoch();
        try {
            return volume.getNextDirectory().getEpoch() == 0
                    && (epoch == 0
                            || new DirectoryMembership(client.connections())
                                    .announcements
                                    .discover(GLANCE)
                                    .filter(announced -> announced.getEpoch() >= epoch)
                                    .isPresent());
        } catch (UnavailableException e) {
            return true;
        }
    }

    /**
     * Begins a new epoch if the members have changed or one has lost its entries. The metadata fixes the successor
     * first, so that two clients cannot start different ones, and any client can finish what another began.
     *
     * @return the nodes that answer, and yet could not be brought up to date
     */
    static Set<NodeId> follow(VolumeClient client, Attendance nodes, boolean mayStart) {
        DirectoryMembership membership = new DirectoryMembership(client.connections());
        boolean unfinished = client.volume().getNextDirectory().getEpoch() > 0;
        Set<NodeId> behind = membership.advance(client, nodes, mayStart);
        return unfinished ? membership.advance(client, Attendance.take(client), mayStart) : behind;
    }

    private Set<NodeId> advance(VolumeClient client, Attendance nodes, boolean mayStart) {
        // After a restore, the nodes may know of a later epoch than the metadata does.
        Records.DirectoryMembers announced =
                announcements.discover(PATIENCE).orElse(Records.DirectoryMembers.getDefaultInstance());
        Records.Volume volume = client.changeVolume(record -> propose(record, announced, nodes, mayStart));
        Records.DirectoryMembers next = volume.getNextDirectory();
        Set<NodeId> behind = new TreeSet<>();
        if (next.getEpoch() > 0) {
            behind.addAll(Futures.await(
                    volume.getDirectory().getEpoch() == 0
                            ? upkeep.format(announcements.membership(next))
                            : upkeep.change(
                                    announcements.membership(volume.getDirectory()), announcements.membership(next))));
            volume = client.changeVolume(record -> {
                if (record.getNextDirectory().equals(next)) {
                    record.setDirectory(next).clearNextDirectory();
                }
            });
        } else if (volume.getDirectory().getEpoch() > 0) {
            Membership members = announcements.membership(volume.getDirectory());
            members.nodes().stream()
                    .filter(node -> nodes.isWritable(node)
                            && Futures.awaitOptional(upkeep.repair(members, node))
                                    .isEmpty())
                    .forEach(behind::add);
        }
        if (volume.getDirectory().getEpoch() > 0) {
            announcements.publish(volume.getDirectory());
        }
        behind.removeIf(node -> !nodes.isWritable(node));
        return behind;
    }

    private void propose(
            Records.Volume.Builder volume, Records.DirectoryMembers announced, Attendance nodes, boolean mayStart) {
        if (announced.getEpoch() > volume.getDirectory().getEpoch()) {
            volume.setDirectory(announced).clearNextDirectory();
        }
        Records.DirectoryMembers now = volume.getDirectory();
        Records.DirectoryMembers next = volume.getNextDirectory();
        List<Records.Member> wanted = Rebalance.layout(volume.build()).getMembersList();
        List<EpochState> states = states(wanted, nodes.reports());
        boolean someoneRefuses = nodes.volume().getDirectory().getEpoch() <= now.getEpoch()
                && states.stream()
                        .anyMatch(state -> state.opened() < now.getEpoch() || state.sealed() >= now.getEpoch());
        boolean due;
        if (next.getEpoch() > 0) {
            // No client has heard of it, because a successor is announced only after it has become the directory here.
            due = !canStart(next.getMembersList(), nodes);
        } else {
            due = now.getEpoch() == 0 ? mayStart : someoneRefuses || !wanted.equals(now.getMembersList());
        }
        if (due && canStart(wanted, nodes)) {
            volume.setNextDirectory(Records.DirectoryMembers.newBuilder()
                    .setEpoch(
                            now.getEpoch() == 0
                                    ? Epoch.FIRST
                                    : Math.max(Math.max(now.getEpoch(), next.getEpoch()), lastSealed(states)) + 1)
                    .addAllMembers(wanted)
                    .addAllFormerMembers(volume.getMembersList().stream()
                            .filter(member -> member.getState() == Records.Member.State.DRAINING)
                            .toList()));
        }
    }

    private boolean canStart(List<Records.Member> members, Attendance nodes) {
        int daemons = Members.daemons(members).size();
        return daemons > 3 * t && states(members, nodes.reports()).size() >= daemons - t;
    }

    /** Of those daemons that answer and can write. */
    private static List<EpochState> states(List<Records.Member> members, Map<NodeId, Usage.Report> reports) {
        return Members.daemons(members).stream()
                .flatMap(member -> Optional.ofNullable(reports.get(new NodeId(member.getName()))).stream())
                .filter(report -> report.damage().isEmpty())
                .map(Usage.Report::epochs)
                .toList();
    }

    /** The latest epoch that more nodes have sealed than can lie. */
    private long lastSealed(List<EpochState> states) {
        return states.stream()
                .map(EpochState::sealed)
                .sorted(Comparator.reverseOrder())
                .skip(t)
                .findFirst()
                .orElse(0L);
    }

    /** The latest members that any of the known data nodes has heard of. */
    Optional<Records.DirectoryMembers> announced() {
        return announcements.latestOfAll();
    }

    /**
     * Reopens a directory that was sealed for a change when the metadata was lost, so that the backup in it can be
     * read. Only a restore may do this: while there is metadata, that alone chooses the successor.
     */
    Records.DirectoryMembers reopenIfSealed(Records.DirectoryMembers announced, Map<NodeId, Usage.Report> reports) {
        long sealed = lastSealed(states(announced.getMembersList(), reports));
        if (sealed < announced.getEpoch()) {
            return announced;
        }
        Records.DirectoryMembers next =
                announced.toBuilder().setEpoch(sealed + 1).build();
        Futures.await(upkeep.change(announcements.membership(announced), announcements.membership(next)));
        announcements.publish(next);
        return next;
    }
}

package awefs.upkeep.registers;

import static java.util.Objects.requireNonNull;

import awefs.client.MetaClient;
import awefs.client.backup.Backups;
import awefs.client.connections.Connections;
import awefs.client.registers.RegisterAnnouncements;
import awefs.coding.VolumeKey;
import awefs.directory.NodeId;
import awefs.env.Environment;
import awefs.leaderless.DirectoryUpkeep;
import awefs.leaderless.Epoch;
import awefs.leaderless.EpochState;
import awefs.leaderless.Membership;
import awefs.model.status.Usage;
import awefs.model.volume.Member;
import awefs.model.volume.RegisterMembers;
import awefs.model.volume.Volume;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import awefs.upkeep.scan.ClusterView;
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
public final class RegisterMembership {
    private static final Duration TIMEOUT = Duration.ofSeconds(20);
    private static final Duration GLANCE = Duration.ofSeconds(2);

    private final Environment env;
    private final int t;
    private final RegisterAnnouncements announcements;
    private final DirectoryUpkeep upkeep;

    public RegisterMembership(Connections connections) {
        VolumeKey key = connections.key();
        this.t = connections.config().redundancy().t();
        this.env = connections.env();
        this.announcements = new RegisterAnnouncements(connections);
        this.upkeep = new DirectoryUpkeep(
                connections.members()::directory,
                env,
                Tuning.standard(connections.config().timeout()),
                key);
    }

    /** Starts the directory of a new volume, if it has enough data nodes. */
    public static void start(MetaClient meta, Connections connections, Backups backups) {
        follow(meta, connections, backups, ClusterView.take(meta, connections), true);
    }

    /** False if a change was cut short, which leaves registers waiting. Nodes that do not answer prove nothing. */
    public static boolean isSettled(MetaClient meta, Connections connections) {
        Volume volume = meta.volume();
        long epoch = volume.directory().epoch();
        try {
            return volume.nextDirectory().epoch() == 0
                    && (epoch == 0 || volume.directory().follows(volume.coding()))
                    && (epoch == 0
                            || new RegisterMembership(connections)
                                    .announcements
                                    .discover(GLANCE)
                                    .filter(announced -> announced.epoch() >= epoch)
                                    .isPresent());
        } catch (UnavailableException e) {
            return true;
        }
    }

    /** The members that answer and could write, but have not been filled for the present epoch. */
    public static List<NodeId> unfilled(ClusterView nodes) {
        RegisterMembers directory = nodes.volume().directory();
        return Member.daemons(directory.members()).stream()
                .map(Member::id)
                .filter(node -> nodes.isWritable(node)
                        && requireNonNull(nodes.reports().get(node)).epochs().opened() < directory.epoch())
                .toList();
    }

    /**
     * Begins a new epoch if the members have changed or one has lost its entries. The metadata fixes the successor
     * first, so that two clients cannot start different ones, and any client can finish what another began.
     *
     * @return the nodes that answer, and yet could not be brought up to date
     */
    public static Set<NodeId> follow(
            MetaClient meta, Connections connections, Backups backups, ClusterView nodes, boolean mayStart) {
        RegisterMembership membership = new RegisterMembership(connections);
        boolean unfinished = meta.volume().nextDirectory().epoch() > 0;
        Set<NodeId> behind = membership.advance(meta, backups, nodes, mayStart);
        behind = unfinished ? membership.advance(meta, backups, ClusterView.take(meta, connections), mayStart) : behind;
        Volume volume = meta.volume();
        // The epoch that announces a new key is followed by one that is sealed with it.
        return volume.directory().epoch() == 0 || volume.directory().follows(volume.coding())
                ? behind
                : membership.advance(meta, backups, ClusterView.take(meta, connections), mayStart);
    }

    private Set<NodeId> advance(MetaClient meta, Backups backups, ClusterView nodes, boolean mayStart) {
        // After a restore, the nodes may know of a later epoch than the metadata does.
        RegisterMembers announced = announcements.discover(TIMEOUT).orElse(RegisterMembers.NONE);
        Volume volume = meta.changeVolume(record -> propose(record, announced, nodes, mayStart));
        RegisterMembers next = volume.nextDirectory();
        Set<NodeId> behind = new TreeSet<>();
        if (next.epoch() > 0) {
            // The recovery kit finds a key only in a backup, so the registers must not take it sooner.
            if (next.coding().keyring().generation()
                    > volume.directory().coding().keyring().generation()) {
                backups.save();
            }
            behind.addAll(env.await(
                    volume.directory().epoch() == 0
                            ? upkeep.format(announcements.membership(next))
                            : upkeep.change(
                                    announcements.membership(volume.directory()), announcements.membership(next))));
            volume = meta.changeVolume(
                    record -> record.nextDirectory().equals(next) ? record.withDirectory(next) : record);
        } else if (volume.directory().epoch() > 0) {
            Membership members = announcements.membership(volume.directory());
            members.nodes().stream()
                    .filter(node -> nodes.isWritable(node)
                            && env.awaitOptional(upkeep.repair(members, node)).isEmpty())
                    .forEach(behind::add);
        }
        if (volume.directory().epoch() > 0) {
            announcements.publish(volume.directory());
        }
        behind.removeIf(node -> !nodes.isWritable(node));
        return behind;
    }

    private Volume propose(Volume record, RegisterMembers announced, ClusterView nodes, boolean mayStart) {
        Volume volume = announced.isAfter(record.directory()) ? record.withDirectory(announced) : record;
        RegisterMembers now = volume.directory();
        RegisterMembers next = volume.nextDirectory();
        List<Member> wanted = volume.layout();
        List<EpochState> states = states(wanted, nodes.reports());
        boolean someoneRefuses = nodes.volume().directory().epoch() <= now.epoch()
                && states.stream().anyMatch(state -> state.opened() < now.epoch() || state.sealed() >= now.epoch());
        boolean due;
        if (next.epoch() > 0) {
            // No client has heard of it, because a successor is announced only after it has become the directory here.
            due = !canStart(next.members(), nodes);
        } else {
            due = now.epoch() == 0
                    ? mayStart
                    : someoneRefuses || !wanted.equals(now.members()) || !now.follows(volume.coding());
        }
        if (!due || !canStart(wanted, nodes)) {
            return volume;
        }
        return volume.withNextDirectory(now.successor(
                now.epoch() == 0 ? Epoch.FIRST : Math.max(Math.max(now.epoch(), next.epoch()), lastSealed(states)) + 1,
                wanted,
                volume.members().stream()
                        .filter(member -> member.state() == Member.State.DRAINING)
                        .toList(),
                volume.coding()));
    }

    private boolean canStart(List<Member> members, ClusterView nodes) {
        int daemons = Member.daemons(members).size();
        return daemons > 3 * t && states(members, nodes.reports()).size() >= daemons - t;
    }

    /** Gives the states of those daemons that answer and can write. */
    private static List<EpochState> states(List<Member> members, Map<NodeId, Usage.Report> reports) {
        return Member.daemons(members).stream()
                .flatMap(member -> Optional.ofNullable(reports.get(member.id())).stream())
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
    public Optional<RegisterMembers> announced() {
        return announcements.latestOfAll();
    }

    /**
     * Reopens a directory that was sealed for a change when the metadata was lost, so that the backup in it can be
     * read. Only a restore may do this: while there is metadata, that alone chooses the successor.
     */
    public RegisterMembers reopenIfSealed(RegisterMembers announced, Map<NodeId, Usage.Report> reports) {
        long sealed = lastSealed(states(announced.members(), reports));
        if (sealed < announced.epoch()) {
            return announced;
        }
        RegisterMembers next =
                announced.successor(sealed + 1, announced.members(), announced.formerMembers(), announced.coding());
        env.await(upkeep.change(announcements.membership(announced), announcements.membership(next)));
        announcements.publish(next);
        return next;
    }
}

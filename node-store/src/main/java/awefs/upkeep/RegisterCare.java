package awefs.upkeep;

import awefs.client.Announcements;
import awefs.client.Members;
import awefs.client.RegisterClient;
import awefs.client.VolumeClient;
import awefs.coding.Range;
import awefs.coding.VolumeKey;
import awefs.directory.NodeId;
import awefs.directory.Value;
import awefs.leaderless.DirectoryUpkeep;
import awefs.leaderless.Epoch;
import awefs.leaderless.Membership;
import awefs.leaderless.RegisterId;
import awefs.register.Futures;
import awefs.rpc.Network;
import awefs.wire.Records;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/** Keeps the leaderless directory on the present data nodes, and the values of named registers whole. */
public final class RegisterCare {
    private static final int REGISTERS_PER_PAGE = 64;
    private static final Duration PATIENCE = Duration.ofSeconds(20);

    /** Hears of a register whose value has fragments that are bad, or lie on a node that is leaving. */
    interface OnDamage {
        void found(RegisterClient registers, RegisterId register, Map<NodeId, Verdict> damage);
    }

    private RegisterCare() {}

    /** Starts the directory of a new volume, if it has enough data nodes. */
    public static void start(VolumeClient client) {
        followMembers(client, Attendance.take(client), true);
    }

    static void repair(Work work, Attendance nodes, boolean mayStart) {
        if (!work.isDryRun()) {
            followMembers(work.client, nodes, mayStart);
        }
        forEachDamaged(work, nodes, (registers, register, damage) -> {
            if (registers.current(register).pointer().length()
                    > Runtime.getRuntime().maxMemory() / 3) {
                work.fail("a register is too large to repair inside a mount; run aweadm repair");
                return;
            }
            if (!work.isDryRun()) {
                registers.refresh(register);
            }
            work.count("registers", 1);
        });
    }

    static void forEachDamaged(Work work, Attendance nodes, OnDamage onDamage) {
        if (work.client.volume().getDirectory().getEpoch() == 0) {
            return;
        } else if (work.client.config().slot() < 0) {
            work.fail("this client has no register slot, so registers were left out; run this as another client");
            return;
        }
        try (RegisterClient registers = RegisterClient.open(work.client.config())) {
            List<RegisterId> page = registers.list(RegisterId.START, REGISTERS_PER_PAGE);
            for (; !page.isEmpty(); page = registers.list(page.get(page.size() - 1), REGISTERS_PER_PAGE)) {
                for (RegisterId register : page) {
                    Value value = registers.current(register);
                    Map<NodeId, Verdict> damage = damage(work, nodes, value);
                    // A value that was replaced meanwhile has rightly been freed.
                    if (damage != null && registers.current(register).equals(value)) {
                        onDamage.found(registers, register, damage);
                    }
                }
            }
        }
    }

    /** Null if the value needs nothing. */
    private static @Nullable Map<NodeId, Verdict> damage(Work work, Attendance nodes, Value value) {
        Map<NodeId, Verdict> damage = new ConcurrentHashMap<>();
        AtomicBoolean leaving = new AtomicBoolean();
        work.inParallel(value.stripes().values(), stripe -> {
            work.throttle(stripe.length());
            for (int index = 0; index < stripe.fragments().size(); index++) {
                NodeId node = stripe.fragments().get(index).node();
                if (!nodes.active().contains(node)) {
                    leaving.set(true);
                } else if (nodes.isUp(node)) {
                    Optional.of(Verdict.of(work.client, stripe, index, Range.ALL, PATIENCE)
                                    .join())
                            .filter(Verdict::isBad)
                            .ifPresent(verdict -> damage.put(node, verdict));
                }
            }
        });
        return damage.isEmpty() && !leaving.get() ? null : damage;
    }

    /**
     * Begins a new epoch if the members have changed or one has lost its entries. The metadata fixes the successor
     * first, so that two clients cannot start different ones, and any client can finish what another began.
     */
    static void followMembers(VolumeClient client, Attendance nodes, boolean mayStart) {
        int t = client.stripes().redundancy().t();
        VolumeKey key = client.config().readKey();
        Announcements announcements = new Announcements(client.members(), key, t);
        DirectoryUpkeep upkeep = new DirectoryUpkeep(
                client.members()::directory, Network.SHARED, client.stripes().tuning(), key);
        // After a restore, the nodes may know of a later epoch than the metadata does.
        Records.DirectoryMembers announced =
                announcements.discover(PATIENCE).orElse(Records.DirectoryMembers.getDefaultInstance());
        boolean unfinished = client.volume().getNextDirectory().getEpoch() > 0;
        Records.Volume volume = client.changeVolume(record -> propose(record, announced, nodes, mayStart));
        Records.DirectoryMembers next = volume.getNextDirectory();
        if (next.getEpoch() > 0) {
            Futures.await(
                    next.getEpoch() == Epoch.FIRST
                            ? upkeep.format(announcements.membership(next))
                            : upkeep.change(
                                    announcements.membership(volume.getDirectory()), announcements.membership(next)));
            volume = client.changeVolume(record -> {
                if (record.getNextDirectory().equals(next)) {
                    record.setDirectory(next).clearNextDirectory();
                }
            });
        } else if (volume.getDirectory().getEpoch() > 0) {
            Membership members = announcements.membership(volume.getDirectory());
            members.nodes().stream()
                    .filter(nodes::isUp)
                    .forEach(node -> Futures.ended(upkeep.repair(members, node)).join());
        }
        if (volume.getDirectory().getEpoch() > 0) {
            announcements.publish(volume.getDirectory());
        }
        if (unfinished) {
            followMembers(client, Attendance.take(client), mayStart);
        }
    }

    private static void propose(
            Records.Volume.Builder volume, Records.DirectoryMembers announced, Attendance nodes, boolean mayStart) {
        if (announced.getEpoch() > volume.getDirectory().getEpoch()) {
            volume.setDirectory(announced).clearNextDirectory();
        }
        Records.DirectoryMembers now = volume.getDirectory();
        List<Records.Member> wanted = Rebalance.layout(volume.build()).getMembersList();
        boolean someoneIsBlank = nodes.volume().getDirectory().getEpoch() <= now.getEpoch()
                && Members.daemons(wanted).stream()
                        .map(member -> nodes.reports().get(new NodeId(member.getName())))
                        .anyMatch(report -> report != null && report.openedEpoch() < now.getEpoch());
        boolean due = now.getEpoch() == 0 ? mayStart : someoneIsBlank || !wanted.equals(now.getMembersList());
        if (due
                && volume.getNextDirectory().getEpoch() == 0
                && Members.daemons(wanted).size() > 3 * volume.getT()) {
            volume.setNextDirectory(Records.DirectoryMembers.newBuilder()
                    .setEpoch(now.getEpoch() + 1)
                    .addAllMembers(wanted)
                    .addAllFormerMembers(volume.getMembersList().stream()
                            .filter(member -> member.getState() == Records.Member.State.DRAINING)
                            .toList()));
        }
    }
}

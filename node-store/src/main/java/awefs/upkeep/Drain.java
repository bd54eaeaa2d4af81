package awefs.upkeep;

import awefs.client.Members;
import awefs.config.RefusedException;
import awefs.config.Units;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.meta.Errno;
import awefs.meta.ErrnoException;
import awefs.register.Futures;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.LockSupport;

/** Empties a data node, which may be dead already, so that it can be removed. */
record Drain(Work work, NodeId leaving) {
    /** Passes in a row that move nothing, before giving up. Clients need a few renewals to hear of the drain. */
    private static final int MAX_IDLE_PASSES = 3;

    private static final int STRIPES_PER_PAGE = 1024;
    private static final Duration PAUSE = Duration.ofMillis(500);

    void run() {
        work.count("fragments", 0);
        if (work.isDryRun()) {
            begin(work.client.volume().toBuilder());
            work.walkStripes(
                    "drain " + leaving,
                    page -> page.forEach(stripe -> work.count("fragments", indexOn(stripe) < 0 ? 0 : 1)));
            return;
        }
        work.client.changeVolume(this::begin);
        FragmentSearch.finish(work);
        requireNoOnlyCopies();
        RegisterCare.repair(work, Attendance.take(work.client), false);
        if (work.client.volume().getDirectory().getMembersList().stream()
                .anyMatch(member -> member.getName().equals(leaving.name()))) {
            work.fail("the register directory cannot leave " + leaving
                    + " while too many other data nodes are down; start or drain them, then drain again");
        }
        if (!work.isOk()) {
            return;
        }
        for (int idlePasses = 0; !finish(); ) {
            Attendance nodes = Attendance.take(work.client);
            if (nodes.record(leaving).getFragments() == 0) {
                work.pauseIfDue();
                LockSupport.parkNanos(PAUSE.toNanos());
            } else if (new Mover(work, nodes)
                            .evacuate("drain " + leaving, leaving::equals)
                            .placed()
                    > 0) {
                idlePasses = 0;
            } else if (++idlePasses == MAX_IDLE_PASSES) {
                work.fail("%s on %s cannot be moved; see aweadm status for nodes that are down or full, and "
                                .formatted(
                                        Units.formatCount(nodes.record(leaving).getFragments(), "fragment"), leaving)
                        + "aweadm fsck for damaged files to replace or delete, then drain again");
                return;
            }
        }
        work.say(
                leaving + " holds nothing that the volume needs, and is safe to remove: aweadm node remove " + leaving);
    }

    private void begin(Records.Volume.Builder volume) {
        int at = NodeChanges.indexOf(volume, leaving.name());
        if (volume.getMembers(at).getState() != Records.Member.State.ACTIVE) {
            return;
        }
        List<Records.Member> others = new ArrayList<>(Members.active(volume.getMembersList()));
        others.remove(volume.getMembers(at));
        int rest = others.size();
        int needed = 2 * volume.getT() + volume.getK();
        if (rest < needed) {
            throw new RefusedException("without %s there would be %d data nodes, but 2t+k is %d; add a node first"
                    .formatted(leaving, rest, needed));
        }
        int daemons = Members.daemons(others).size();
        if (volume.getDirectory().getEpoch() > 0 && daemons < 3 * volume.getT() + 1) {
            throw new RefusedException(
                    "without %s there would be %d data nodes that are not buckets, but registers and backups need 3t+1; add a node first"
                            .formatted(leaving, daemons));
        }
        volume.setMembers(
                at,
                volume.getMembers(at).toBuilder()
                        .setState(Records.Member.State.DRAINING)
                        .setDrainRevision(volume.getRevision() + 1));
    }

    /** After a restore, a node can hold fragments that no record places there. */
    private void requireNoOnlyCopies() {
        Attendance nodes = Attendance.take(work.client);
        if (!Recovery.of(work.client, nodes).unsearched().contains(leaving.name())) {
            return;
        }
        boolean unreadable = false;
        StripePages pages = new StripePages(work.client.queries(), false, ByteString.EMPTY);
        for (List<Stripe> page = pages.next(STRIPES_PER_PAGE);
                !page.isEmpty() && !unreadable;
                page = pages.next(STRIPES_PER_PAGE)) {
            unreadable = page.stream()
                    .anyMatch(stripe -> stripe.fragments().stream()
                                    .filter(fragment -> fragment.acknowledged() && nodes.isUp(fragment.node()))
                                    .count()
                            < work.client.stripes().layout(stripe).k());
        }
        if (unreadable) {
            work.fail(leaving + " was not searched after the restore, and may hold the only copies of some files; "
                    + "start it, or delete the files that aweadm fsck lists, then drain again");
        }
    }

    private int indexOn(Stripe stripe) {
        return stripe.fragments().stream().map(Stripe.Fragment::node).toList().indexOf(leaving);
    }

    /** The metadata agrees only when nothing lies on the node, and no client can still put something there. */
    private boolean finish() {
        try {
            Futures.await(work.client.sessions().renewNow());
            work.client.changeVolume(volume -> {
                int at = NodeChanges.indexOf(volume, leaving.name());
                volume.setMembers(at, volume.getMembers(at).toBuilder().setState(Records.Member.State.DRAINED));
            });
            return true;
        } catch (ErrnoException e) {
            if (e.errno() != Errno.EBUSY) {
                throw e;
            }
            return false;
        }
    }
}

package awefs.upkeep.membership;

import awefs.config.text.RefusedException;
import awefs.config.text.Units;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.volume.Member;
import awefs.model.volume.Volume;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.StripeWalk;
import awefs.upkeep.recode.RecodingDuty;
import awefs.upkeep.registers.RegisterRepair;
import awefs.upkeep.repair.FragmentMover;
import awefs.upkeep.repair.FragmentSearch;
import awefs.upkeep.repair.RestoreState;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.StripePages;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** Empties a data node, which may be dead already, so that it can be removed. */
public record Drain(JobRun run, NodeId leaving) {
    /** Passes in a row that move nothing, before giving up. Clients need a few renewals to hear of the drain. */
    private static final int MAX_IDLE_PASSES = 3;

    private static final int STRIPES_PER_PAGE = 1024;
    private static final Duration PAUSE = Duration.ofMillis(500);

    public static Job job(NodeId leaving) {
        return new Job("drain " + leaving, run -> new Drain(run, leaving).empty());
    }

    private void empty() {
        run.count("fragments", 0);
        if (run.isDryRun()) {
            begin(run.meta().volume());
            StripeWalk.over(
                    run,
                    "drain " + leaving,
                    "",
                    page -> page.forEach(stripe -> run.count("fragments", indexOn(stripe) < 0 ? 0 : 1)));
            return;
        }
        run.meta().changeVolume(this::begin);
        FragmentSearch.finish(run);
        requireNoOnlyCopies();
        RegisterRepair.repair(run, ClusterView.take(run.meta(), run.connections()), false);
        if (run.meta().volume().directory().members().stream()
                .anyMatch(member -> member.name().equals(leaving.name()))) {
            run.fail("the register directory cannot leave " + leaving
                    + " while too many other data nodes are down; start or drain them, then drain again");
        }
        if (!run.isOk()) {
            return;
        }
        for (int idlePasses = 0; !finish(); ) {
            ClusterView nodes = ClusterView.take(run.meta(), run.connections());
            if (nodes.record(leaving).fragments() == 0) {
                run.pauseIfDue();
                run.env().sleep(PAUSE);
            } else if (new FragmentMover(run, nodes)
                            .evacuate("drain " + leaving, leaving::equals)
                            .placed()
                    > 0) {
                idlePasses = 0;
            } else if (++idlePasses == MAX_IDLE_PASSES) {
                run.fail("%s on %s cannot be moved; see aweadm status for nodes that are down or full, and "
                                .formatted(
                                        Units.formatCount(nodes.record(leaving).fragments(), "fragment"), leaving)
                        + "aweadm fsck for damaged files to replace or delete; then run aweadm gc, and drain again. "
                        + "After a reshape, a backup may pin stripes that need more nodes; see aweadm backup list");
                return;
            }
        }
        // That backup's manifest also tells a recovery kit which nodes have succeeded this one.
        if (run.saveBackup()) {
            run.say(leaving + " holds nothing that the volume needs, and is safe to remove: aweadm node remove "
                    + leaving);
        }
    }

    private Volume begin(Volume volume) {
        Member member = volume.member(leaving.name());
        if (member.state() != Member.State.ACTIVE) {
            return volume;
        }
        List<Member> others = new ArrayList<>(Member.active(volume.members()));
        others.remove(member);
        int rest = others.size();
        int needed = volume.redundancy().n();
        if (rest < needed) {
            throw new RefusedException("without %s there would be %d data nodes, but 2t+k is %d; add a node first"
                    .formatted(leaving, rest, needed));
        }
        if (rest < RecodingDuty.widestUnfinished(run.meta())) {
            throw new RefusedException(
                    "some stripes still need %s, since a reshape is unfinished; run aweadm reshape -k %d first"
                            .formatted(leaving, volume.redundancy().k()));
        }
        int daemons = Member.daemons(others).size();
        if (volume.directory().epoch() > 0 && daemons < 3 * volume.redundancy().t() + 1) {
            throw new RefusedException(
                    "without %s there would be %d data nodes that are not buckets, but named registers need 3t+1; add a node first"
                            .formatted(leaving, daemons));
        }
        return volume.with(member.drainingSince(volume.revision() + 1));
    }

    /** After a restore, a node can hold fragments that no record places there. */
    private void requireNoOnlyCopies() {
        ClusterView nodes = ClusterView.take(run.meta(), run.connections());
        if (!RestoreState.of(run.meta(), nodes).unsearched().contains(leaving.name())) {
            return;
        }
        boolean unreadable = false;
        StripePages pages = new StripePages(run.meta(), false, ByteString.EMPTY);
        for (List<Stripe> page = pages.next(STRIPES_PER_PAGE);
                !page.isEmpty() && !unreadable;
                page = pages.next(STRIPES_PER_PAGE)) {
            unreadable = page.stream()
                    .anyMatch(stripe -> stripe.fragments().stream()
                                    .filter(fragment -> fragment.acknowledged() && nodes.isUp(fragment.node()))
                                    .count()
                            < run.stripes().layout(stripe).k());
        }
        if (unreadable) {
            run.fail(leaving + " was not searched after the restore, and may hold the only copies of some files; "
                    + "start it, or delete the files that aweadm fsck lists, then drain again");
        }
    }

    private int indexOn(Stripe stripe) {
        return stripe.fragments().stream().map(Stripe.Fragment::node).toList().indexOf(leaving);
    }

    /** The metadata agrees only when nothing lies on the node, and no client can still put something there. */
    private boolean finish() {
        try {
            run.env().await(run.meta().sessions().renewNow());
            run.meta()
                    .changeVolume(
                            volume -> volume.with(volume.member(leaving.name()).withState(Member.State.DRAINED)));
            return true;
        } catch (ErrnoException e) {
            if (e.errno() != Errno.EBUSY) {
                throw e;
            }
            return false;
        }
    }
}

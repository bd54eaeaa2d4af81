package awefs.upkeep.membership;

import awefs.client.VolumeClient;
import awefs.client.data.MemberNode;
import awefs.common.config.Endpoint;
import awefs.common.config.RefusedException;
import awefs.common.config.Role;
import awefs.common.config.VolumePlan;
import awefs.common.model.Member;
import awefs.common.model.Notice;
import awefs.common.model.Usage;
import awefs.common.model.Volume;
import awefs.common.rpc.RpcClient;
import awefs.upkeep.access.NodeNotices;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.registers.DirectoryMembership;
import awefs.upkeep.repair.FragmentSearch;
import awefs.upkeep.scan.ClockCheck;
import awefs.upkeep.scan.ClusterView;
import java.nio.file.Path;
import java.time.Duration;

/** Takes a new node into a volume that is in use. */
public final class NodeAddition {
    private static final Duration ASKING_TIME = Duration.ofSeconds(20);

    private NodeAddition() {}

    /** The steps of an addition that touch the operator's own files and processes. */
    public interface Installer {
        /** Runs once the name and address are known to be free. Returns the node's bundle. */
        Path prepare();

        /** Runs when the node answers, and before it becomes a member. */
        void list();
    }

    /** Takes in the node if it is running. Mounts hear of it with their next renewal. */
    public static Job job(VolumePlan.Node node, Installer installer) {
        return new Job("node add", run -> {
            requireNewOrSame(run.client(), node);
            if (node.endpoint().isDaemon()) {
                // The bundle gets a certificate.
                ClockCheck.of(run.client()).requireNotWrong();
            }
            Path bundle = installer.prepare();
            if (greet(run, node.endpoint())) {
                add(run, node, installer);
            } else {
                run.fail(
                        "%s is not running yet. Copy %s to %s, start it with aweadm node run, and run this command again"
                                .formatted(
                                        node.endpoint().name(),
                                        bundle,
                                        node.endpoint().address().host()));
            }
        });
    }

    /** Refuses a name or an address that something else in the volume has. */
    private static void requireNewOrSame(VolumeClient client, VolumePlan.Node node) {
        Volume volume = client.volume();
        Endpoint wanted = node.endpoint();
        if (wanted.role() == Role.META) {
            ReplicaChanges.requireChangeable(client);
        }
        boolean taken = VolumePlan.RESERVED_NAMES.contains(wanted.name())
                || volume.clients().stream().anyMatch(known -> known.name().equals(wanted.name()))
                || volume.members().stream().anyMatch(member -> {
                    Endpoint known = client.members().endpoint(member);
                    boolean clashes =
                            known.name().equals(wanted.name()) || known.place().equals(wanted.place());
                    return clashes
                            && (!known.equals(wanted)
                                    || member.capacityBytes() != node.capacityBytes()
                                    || member.state() != Member.State.ACTIVE);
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
    static boolean greet(JobRun run, Endpoint node) {
        Volume volume = run.client().volume();
        Notice notice = run.isDryRun() ? Notice.EMPTY : Notice.of(volume);
        if (!node.isDaemon()) {
            try (MemberNode bucket = run.client().members().dial(node)) {
                run.env().await(bucket.notify(notice, ASKING_TIME));
                return true;
            }
        }
        try (RpcClient rpc = run.client().connections().dialer().dial(node)) {
            return run.env().awaitOptional(rpc.notify(notice, ASKING_TIME)).isPresent();
        }
    }

    private static void add(JobRun run, VolumePlan.Node node, Installer installer) {
        String name = node.endpoint().name();
        Member member = node.endpoint().role() == Role.DATA
                ? withItsStore(run.client(), node)
                : Member.replica(node.endpoint());
        installer.list();
        run.client().changeVolume(volume -> volume.find(name).isPresent() ? volume : volume.with(member));
        NodeNotices.spread(run.client());
        if (node.endpoint().role() == Role.DATA) {
            // After a restore, its store may be one that the backup did not know of.
            FragmentSearch.finish(run);
            DirectoryMembership.follow(run.client(), ClusterView.take(run.client()), false);
            run.say(name
                    + " takes new fragments. Upkeep moves its share of the old ones to it, or run aweadm rebalance");
        } else {
            run.awaitClaim(ReplicaChanges.DUTY);
            run.client().connections().voters().add(name);
            ReplicaChanges.awaitCaughtUp(run.client(), name);
            run.say(name + " votes. An even number of replicas survives no more faults than one fewer");
        }
    }

    /** No record places a fragment on a new member, so its store cannot lack one. */
    private static Member withItsStore(VolumeClient client, VolumePlan.Node node) {
        try (MemberNode dialled = client.members().dial(node.endpoint())) {
            Usage.Report report = client.env().await(dialled.usage(ASKING_TIME));
            if (!report.damage().isEmpty()) {
                throw new RefusedException(
                        node.endpoint() + " cannot use its store (" + report.damage() + "); mend that, and try again");
            }
            return Member.of(node.entry()).withIncarnation(report.incarnation());
        }
    }
}

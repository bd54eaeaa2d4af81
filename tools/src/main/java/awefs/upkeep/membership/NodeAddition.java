package awefs.upkeep.membership;

import awefs.client.MetaClient;
import awefs.client.bucket.BucketProbe;
import awefs.client.connections.Connections;
import awefs.client.data.MemberNode;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumePlan;
import awefs.model.status.Usage;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.model.volume.Volume;
import awefs.protocol.rpc.RpcClient;
import awefs.upkeep.access.NodeNotices;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.registers.RegisterMembership;
import awefs.upkeep.repair.FragmentSearch;
import awefs.upkeep.scan.ClockCheck;
import awefs.upkeep.scan.ClusterView;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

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
            requireNewOrSame(run.meta(), run.connections(), node);
            if (node.endpoint().isDaemon()) {
                // The bundle gets a certificate.
                ClockCheck.of(run.connections()).requireNotWrong();
            } else {
                BucketProbe.require(run.env(), List.of(node.endpoint()));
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
    private static void requireNewOrSame(MetaClient meta, Connections connections, VolumePlan.Node node) {
        Volume volume = meta.volume();
        Endpoint wanted = node.endpoint();
        if (wanted.role() == Role.META) {
            ReplicaChanges.requireChangeable(connections);
        }
        boolean taken = VolumePlan.RESERVED_NAMES.contains(wanted.name())
                || volume.clients().stream().anyMatch(known -> known.name().equals(wanted.name()))
                || volume.members().stream().anyMatch(member -> {
                    Endpoint known = connections.members().endpoint(member);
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
        Volume volume = run.meta().volume();
        Notice notice = run.isDryRun() ? Notice.EMPTY : Notice.of(volume);
        if (!node.isDaemon()) {
            try (MemberNode bucket = run.members().dial(node)) {
                run.env().await(bucket.notify(notice, ASKING_TIME));
                return true;
            }
        }
        try (RpcClient rpc = run.connections().dialer().dial(node)) {
            return run.env().awaitOptional(rpc.notify(notice, ASKING_TIME)).isPresent();
        }
    }

    private static void add(JobRun run, VolumePlan.Node node, Installer installer) {
        String name = node.endpoint().name();
        Member member = node.endpoint().role() == Role.DATA
                ? withItsStore(run.connections(), node)
                : Member.replica(node.endpoint());
        installer.list();
        run.meta().changeVolume(volume -> volume.find(name).isPresent() ? volume : volume.with(member));
        NodeNotices.spread(run.meta(), run.connections());
        if (node.endpoint().role() == Role.DATA) {
            // After a restore, its store may be one that the backup did not know of.
            FragmentSearch.finish(run);
            RegisterMembership.follow(
                    run.meta(),
                    run.connections(),
                    run.backups(),
                    ClusterView.take(run.meta(), run.connections()),
                    false);
            run.say(name
                    + " takes new fragments. Upkeep moves its share of the old ones to it, or run aweadm rebalance");
        } else {
            run.awaitClaim(ReplicaChanges.DUTY);
            run.connections().voters().add(name);
            ReplicaChanges.awaitCaughtUp(run.meta(), run.connections(), name);
            run.say(name + " votes. An even number of replicas survives no more faults than one fewer");
        }
    }

    /** No record places a fragment on a new member, so its store cannot lack one. */
    private static Member withItsStore(Connections connections, VolumePlan.Node node) {
        try (MemberNode dialled = connections.members().dial(node.endpoint())) {
            Usage.Report report = connections.env().await(dialled.usage(ASKING_TIME));
            if (!report.damage().isEmpty()) {
                throw new RefusedException(
                        node.endpoint() + " cannot use its store (" + report.damage() + "); mend that, and try again");
            }
            return Member.of(node.entry()).withIncarnation(report.incarnation());
        }
    }
}

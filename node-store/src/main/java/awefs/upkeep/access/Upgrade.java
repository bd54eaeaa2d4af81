package awefs.upkeep.access;

import awefs.client.VolumeClient;
import awefs.common.codec.LeaseOps;
import awefs.common.codec.VolumeOps;
import awefs.common.config.FormatVersion;
import awefs.common.config.RefusedException;
import awefs.common.config.StoreHealth;
import awefs.common.model.ErrnoException;
import awefs.common.model.Lease;
import awefs.common.model.Member;
import awefs.common.model.NodeReport;
import awefs.common.model.Notice;
import awefs.common.model.Volume;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.LeaseBarrier;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * Raises a volume to this program's format, once every node and every client with a lease knows it. It rewrites
 * nothing.
 */
public final class Upgrade {
    private static final int WANTED = FormatVersion.LATEST;
    private static final int MAX_ATTEMPTS = 5;

    private Upgrade() {}

    public static Job job() {
        return new Job("upgrade", Upgrade::run);
    }

    private static void run(JobRun run) {
        int before = run.client().volume().format();
        if (before < WANTED && !raise(run)) {
            return;
        }
        if (run.isDryRun()) {
            run.say(
                    before < WANTED
                            ? "the volume can go from format %d to format %d".formatted(before, WANTED)
                            : "the volume has format " + WANTED);
            return;
        }
        List<String> unstamped = NodeNotices.spread(run.client());
        if (unstamped.isEmpty()) {
            run.say("the volume has format " + WANTED + ", and every node refuses older programs");
        } else {
            run.fail(
                    "the volume has format %d, but %s could not be told; start them with this program, and run aweadm upgrade again"
                            .formatted(WANTED, String.join(", ", unstamped)));
        }
    }

    /** Returns whether nothing stood in the way. */
    private static boolean raise(JobRun run) {
        for (int attempt = 1; ; attempt++) {
            Volume volume = run.client().volume();
            Map<String, NodeReport> reports = NodeNotices.send(run.client().connections(), Notice.EMPTY);
            List<String> obstacles = memberObstacles(volume, reports);
            if (obstacles.isEmpty() && !oldLeases(run.client()).isEmpty()) {
                // The lease of a mount that has died runs out while this waits.
                LeaseBarrier.awaitRenewals(run, renewed -> 1);
                obstacles = clientObstacles(run.client(), reports);
            }
            obstacles.forEach(run::fail);
            if (!obstacles.isEmpty() || run.isDryRun()) {
                return obstacles.isEmpty();
            }
            try {
                run.client().run(VolumeOps.upgrade(WANTED, volume.revision()));
                return true;
            } catch (ErrnoException changedMeanwhile) {
                run.say(
                        "an attempt was refused, and is in the log; until the upgrade, give an older program back only to a replica that stopped cleanly");
                if (attempt == MAX_ATTEMPTS) {
                    throw new RefusedException(
                            "nodes or older clients keep coming and going; stop that, and upgrade again",
                            changedMeanwhile);
                }
            }
        }
    }

    /** What keeps the volume from being upgraded now, each with its cure. */
    public static List<String> obstacles(VolumeClient client, Volume volume, Map<String, NodeReport> reports) {
        List<String> members = memberObstacles(volume, reports);
        return members.isEmpty() ? clientObstacles(client, reports) : members;
    }

    private static List<String> memberObstacles(Volume volume, Map<String, NodeReport> reports) {
        List<String> silent = new ArrayList<>();
        List<String> old = new ArrayList<>();
        for (Member member : volume.members()) {
            NodeReport report = reports.get(member.name());
            if (report == null) {
                silent.add(member.name());
            } else if (report.version() < WANTED) {
                old.add(member.name());
            }
        }
        List<String> obstacles = new ArrayList<>();
        if (!old.isEmpty()) {
            obstacles.add("a program older than format %d runs on %s; restart one node at a time with this program"
                    .formatted(WANTED, String.join(", ", old)));
        }
        if (!silent.isEmpty()) {
            obstacles.add("the version of %s is not known; start or remove each node that does not answer"
                    .formatted(String.join(", ", silent)));
        }
        return obstacles;
    }

    /** A lease does not say whose it is, so the names are those of the connections that the nodes see. */
    private static List<String> clientObstacles(VolumeClient client, Map<String, NodeReport> reports) {
        List<String> leases = oldLeases(client).stream()
                .map(lease -> "lease " + lease.client())
                .toList();
        List<String> names = reports.values().stream()
                .flatMap(report -> report.outdatedClients().stream())
                .map(StoreHealth::brief)
                .distinct()
                .toList();
        return leases.isEmpty()
                ? List.of()
                : List.of(
                        "a mount or another client runs a program older than format %d (%s); unmount it, and mount again with this program"
                                .formatted(WANTED, String.join(", ", names.isEmpty() ? leases : names)));
    }

    /** Replicas of format 1 do not know this query, and would be taken for liars. */
    private static List<Lease> oldLeases(VolumeClient client) {
        return client.ask(LeaseOps.leasesBelow(WANTED));
    }
}

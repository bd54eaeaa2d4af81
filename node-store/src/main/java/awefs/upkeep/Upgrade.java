package awefs.upkeep;

import awefs.client.VolumeClient;
import awefs.config.FormatVersion;
import awefs.config.RefusedException;
import awefs.config.StoreHealth;
import awefs.meta.ErrnoException;
import awefs.meta.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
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

    public static void run(Work work) {
        int before = work.client.volume().getFormat();
        if (before < WANTED && !raise(work)) {
            return;
        }
        if (work.isDryRun()) {
            work.say(
                    before < WANTED
                            ? "the volume can go from format %d to format %d".formatted(before, WANTED)
                            : "the volume has format " + WANTED);
            return;
        }
        List<String> unstamped = Notices.spread(work.client);
        if (unstamped.isEmpty()) {
            work.say("the volume has format " + WANTED + ", and every node refuses older programs");
        } else {
            work.fail(
                    "the volume has format %d, but %s could not be told; start them with this program, and run aweadm upgrade again"
                            .formatted(WANTED, String.join(", ", unstamped)));
        }
    }

    /** Returns whether nothing stood in the way. */
    private static boolean raise(Work work) {
        for (int attempt = 1; ; attempt++) {
            Records.Volume volume = work.client.volume();
            Map<String, Records.NodeReport> reports =
                    Notices.send(work.client.connections(), Records.Notice.getDefaultInstance());
            List<String> obstacles = memberObstacles(volume, reports);
            if (obstacles.isEmpty() && !oldLeases(work.client).isEmpty()) {
                // The lease of a mount that has died runs out while this waits.
                OtherClients.awaitRenewals(work, renewed -> 1);
                obstacles = clientObstacles(work.client, reports);
            }
            obstacles.forEach(work::fail);
            if (!obstacles.isEmpty() || work.isDryRun()) {
                return obstacles.isEmpty();
            }
            try {
                work.client.run(Commands.Command.newBuilder()
                        .setUpgrade(Commands.Upgrade.newBuilder()
                                .setFormat(WANTED)
                                .setVolumeRevision(volume.getRevision())));
                return true;
            } catch (ErrnoException changedMeanwhile) {
                work.say(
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
    static List<String> obstacles(VolumeClient client, Records.Volume volume, Map<String, Records.NodeReport> reports) {
        List<String> members = memberObstacles(volume, reports);
        return members.isEmpty() ? clientObstacles(client, reports) : members;
    }

    private static List<String> memberObstacles(Records.Volume volume, Map<String, Records.NodeReport> reports) {
        List<String> silent = new ArrayList<>();
        List<String> old = new ArrayList<>();
        for (Records.Member member : volume.getMembersList()) {
            Records.NodeReport report = reports.get(member.getName());
            if (report == null) {
                silent.add(member.getName());
            } else if (report.getVersion() < WANTED) {
                old.add(member.getName());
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
    private static List<String> clientObstacles(VolumeClient client, Map<String, Records.NodeReport> reports) {
        List<String> leases = oldLeases(client).stream()
                .map(lease -> "lease " + RecordCodec.client(lease.getClient()))
                .toList();
        List<String> names = reports.values().stream()
                .flatMap(report -> report.getOutdatedClientsList().stream())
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
    private static List<Records.Lease> oldLeases(VolumeClient client) {
        return client.ask(Queries.Query.newBuilder().setLeasesBelow(WANTED)).getLeasesList();
    }
}

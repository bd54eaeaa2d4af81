package awefs.upkeep.repair;

import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.model.status.StoreChecks;
import awefs.model.status.Usage;
import awefs.model.volume.Member;
import awefs.protocol.codec.UpkeepRecord;
import awefs.register.StripeStore;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.StripeWalk;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.ListingSample;
import java.time.Duration;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Finds the data nodes whose stores have gone back in time. An old copy of a store cannot know that it is old, so only
 * the metadata can tell. A daemon's whole listing is compared with the stripes once after each of its starts. A bucket
 * or a virtual machine goes back without a start, so every node is also sampled now and then. Neither writes to a node.
 *
 * <p>A node that is found out is recorded as having a new store, which {@link Repair} then surveys and refills.
 */
public final class RollbackWatch {
    private static final Logger LOG = LoggerFactory.getLogger(RollbackWatch.class);
    private static final String JOB = "check of the stores";
    private static final Duration SAMPLE_EVERY = Duration.ofMinutes(10);
    /** Listings of a bucket cost money, so it is in only one sample of so many. */
    private static final int SAMPLES_PER_BUCKET_SAMPLE = 6;

    private static final int SAMPLED_STRIPES = 512;

    /** Recorded in place of a store's incarnation. No store has it, so the node counts as having a new one. */
    private static final String INCOMPLETE = "incomplete store";

    private final MetaClient meta;
    private final Connections connections;
    private final StripeStore stripes;
    private long sampleDueAtNanos;
    private long samples;

    /** A check keeps to the starts that it began with, so a node that keeps restarting cannot hold up the others'. */
    private @Nullable ClusterView begun;

    public RollbackWatch(MetaClient meta, Connections connections, StripeStore stripes) {
        this.meta = meta;
        this.connections = connections;
        this.stripes = stripes;
        this.sampleDueAtNanos = meta.env().nanoTime();
    }

    /** The nodes that answer from the store that the metadata knows. Any other is about to be surveyed. */
    public static Map<NodeId, Usage.Report> onKnownStores(ClusterView nodes) {
        Map<NodeId, Usage.Report> known = new TreeMap<>();
        for (Member member : nodes.volume().members()) {
            Usage.Report report = nodes.reports().get(member.id());
            if (report != null
                    && nodes.isWritable(member.id())
                    && !nodes.hasNewStore(member)
                    && member.state() != Member.State.DRAINED) {
                known.put(member.id(), report);
            }
        }
        return known;
    }

    /**
     * Does what is due, which is mostly nothing. {@code onRestart} runs when a node has restarted since its last check.
     */
    public Job job(ClusterView nodes, Runnable onRestart) {
        return new Job(JOB, run -> {
            StoreChecks record = meta.ask(UpkeepRecord.stores().read());
            Map<NodeId, Usage.Report> unchecked = onKnownStores(begun != null ? begun : nodes);
            unchecked
                    .entrySet()
                    .removeIf(node -> !record.isUnchecked(node.getKey().name(), node.getValue()));
            if (!unchecked.isEmpty()) {
                begun = begun != null ? begun : nodes;
                check(run, new ClusterView(nodes.volume(), nodes.totals(), unchecked));
                if (unchecked.entrySet().stream()
                        .anyMatch(node -> record.hasRestarted(node.getKey().name(), node.getValue()))) {
                    onRestart.run();
                }
            }
            begun = null;
            if (meta.env().nanoTime() - sampleDueAtNanos >= 0) {
                sampleDueAtNanos = meta.env().nanoTime() + SAMPLE_EVERY.toNanos();
                Set<NodeId> sampled = onKnownStores(nodes).keySet();
                if (samples++ % SAMPLES_PER_BUCKET_SAMPLE != 0) {
                    connections.members().buckets().forEach(bucket -> sampled.remove(bucket.id()));
                }
                markIncomplete(meta, new ListingSample(meta, connections, stripes, sampled, SAMPLED_STRIPES).await());
            }
        });
    }

    private void check(JobRun run, ClusterView restarted) {
        FragmentInventory inventory = new FragmentInventory(run, restarted);
        Set<NodeId> incomplete = new TreeSet<>();
        String starts = restarted.reports().entrySet().stream()
                .map(node -> node.getKey() + " " + node.getValue().startId())
                .collect(Collectors.joining("\n"));
        StripeWalk.over(run, JOB, starts, page -> {
            Set<Location> stored = ListingSample.acknowledged(page).collect(Collectors.toSet());
            Set<NodeId> found = ListingSample.confirmed(
                    meta,
                    inventory.missing(page).stream()
                            .filter(place -> stored.contains(place) && !incomplete.contains(place.node()))
                            .toList());
            markIncomplete(meta, found);
            incomplete.addAll(found);
            // It is checked again after its survey, which may have begun before it went back.
            found.forEach(run::leaveUnchecked);
        });
        noteChecked(run, restarted);
    }

    /** Records the starts of the nodes whose whole listings a job has compared with the stripes. */
    static void noteChecked(JobRun run, ClusterView nodes) {
        Map<String, Long> starts = new TreeMap<>();
        nodes.reports().forEach((node, report) -> {
            if (!run.isUnchecked(node)) {
                starts.put(node.name(), report.startId());
            }
        });
        StoreChecks record = run.meta().ask(UpkeepRecord.stores().read());
        if (!record.withChecked(starts).equals(record)) {
            run.meta().run(UpkeepRecord.stores().write(record.withChecked(starts)));
        }
    }

    /** Whether a store is recorded for the node, and not that it needs a survey. */
    public static boolean isUnmarked(Member member) {
        return !member.incarnation().isEmpty() && !member.incarnation().equals(INCOMPLETE);
    }

    /** Has upkeep survey and refill these nodes, whichever client holds its lease. */
    public static void markIncomplete(MetaClient meta, Set<NodeId> nodes) {
        if (!nodes.isEmpty()) {
            LOG.warn("{} lacks fragments that it had stored, as an old copy of its store would", nodes);
            meta.changeVolume(volume -> volume.withMembers(volume.members().stream()
                    .map(member -> nodes.contains(member.id()) ? member.withIncarnation(INCOMPLETE) : member)
                    .toList()));
        }
    }
}

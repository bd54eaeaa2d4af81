package awefs.upkeep;

import awefs.client.VolumeClient;
import awefs.client.setup.ReplicaSeeder;
import awefs.config.volume.SnapshotSchedule;
import awefs.config.volume.UpkeepConfig;
import awefs.directory.NodeId;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.model.status.Totals;
import awefs.model.volume.Member;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.codec.UpkeepRecord;
import awefs.upkeep.access.NodeNotices;
import awefs.upkeep.backup.HoldExpiry;
import awefs.upkeep.gc.GarbageCollection;
import awefs.upkeep.gc.Packing;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.UpkeepRecords;
import awefs.upkeep.membership.Drain;
import awefs.upkeep.registers.RegisterMembership;
import awefs.upkeep.registers.RegisterRepair;
import awefs.upkeep.repair.FragmentSearch;
import awefs.upkeep.repair.Fsck;
import awefs.upkeep.repair.LateFragments;
import awefs.upkeep.repair.ManifestRepair;
import awefs.upkeep.repair.Rebalance;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.RestoreState;
import awefs.upkeep.repair.RollbackWatch;
import awefs.upkeep.repair.Scrub;
import awefs.upkeep.scan.BucketRefusals;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.snapshot.SnapshotJobs;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs upkeep by itself, throttled, for as long as this client holds the upkeep lease. Every mount has one. Fsck reads
 * the metadata as of one moment and cannot step aside, so it has a thread of its own. The other jobs take turns, and
 * repair comes first and again after each that took long.
 */
public final class UpkeepScheduler implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(UpkeepScheduler.class);
    private static final String DUTY = "upkeep";
    private static final Duration ROUND = Duration.ofSeconds(10);

    /** A long job steps aside after this, so that a scrub that takes days cannot hold up a repair. */
    private static final Duration SLICE = Duration.ofMinutes(1);

    /** Requests to a bucket cost money, so one that gives no cause is asked only this often how it is. */
    private static final Duration BUCKET_POLL = Duration.ofMinutes(10);

    private final VolumeClient client;
    private final LateFragments late;
    private final UpkeepRecords records;
    private final ReplicaSeeder seeding;
    private final NodeMonitor watch;
    private final RollbackWatch rollbacks;

    private final Environment env;
    private final Pool thread;

    private final Pool auditThread;
    private final TimeSlices jobs;
    private final HoldExpiry holds;
    private final TimeSlices audits;
    private final AtomicBoolean auditing = new AtomicBoolean();
    private final Set<NodeId> unswept = new HashSet<>();
    private Set<NodeId> evacuated = Set.of();
    private @Nullable ClusterView surveyed;
    private boolean registersDue;
    private List<Long> collectedAt = List.of();

    public UpkeepScheduler(VolumeClient client) {

        this.client = client;
        this.env = client.env();

        this.thread = env.newPool("scheduler", 1);

        this.auditThread = env.newPool("fsck", 1);
        this.records = new UpkeepRecords(client.meta());
        this.late = new LateFragments(client.meta(), client.stripes());
        this.holds = new HoldExpiry(client.meta(), client.connections());
        this.seeding = new ReplicaSeeder(client.meta(), client.connections());
        this.watch = new NodeMonitor(env, () -> config().grace());
        this.rollbacks = new RollbackWatch(client.meta(), client.connections(), client.stripes());
        this.jobs = new TimeSlices(client, SLICE, thread::isShutdown);

        this.audits = new TimeSlices(client, SLICE, auditThread::isShutdown);
        repeat(thread, this::round);
        client.config()
                .upkeepKeys()
                .messages(client.config().file(), client.connections().settings())
                .forEach(LOG::warn);
    }

    /** The volume's settings as they are now, so that a change takes effect at the next round. */
    private UpkeepConfig config() {
        return client.connections().settings().upkeep();
    }

    private Duration pause() {
        return Collections.min(List.of(ROUND, config().grace()));
    }

    private void repeat(Pool on, Runnable step) {
        env.repeat(on, this::pause, () -> {
            try {
                step.run();
            } catch (RuntimeException e) {
                LOG.debug("upkeep is put off: {}", e.toString());
            }
        });
    }

    private void round() {
        if (!records.claim(DUTY)) {
            watch.forget();
            holds.forget();
            return;
        }
        ClusterView nodes = ClusterView.recent(
                client.meta(), client.connections(), Collections.min(List.of(BUCKET_POLL, config().grace())));
        react(watch.observe(nodes), nodes);
        NodeNotices.spread(client.meta(), client.connections());
        holds.advance();
        if (FragmentSearch.isDue(client.meta(), nodes)) {
            jobs.runAndRest(FragmentSearch.job());
        }
        if (!RestoreState.recordOf(client.meta()).searching()) {
            repair(nodes);
            keepSnapshots(nodes);
            if (nodes.totals().stagedBytes() > 0) {
                after(jobs.run(Packing.job()), nodes);
            }
            mend(nodes);
            tidy(nodes);
        }
    }

    private void react(NodeMonitor.News news, ClusterView nodes) {
        news.flapping().forEach(this::accuse);
        unswept.addAll(news.back());
        // The frees that a damaged store could not write are left for a sweep too.
        nodes.reports().keySet().stream()
                .filter(node -> !nodes.isWritable(node))
                .forEach(unswept::add);
        unswept.retainAll(nodes.active());
        registersDue |= !news.back().isEmpty();
        if (news.changed()) {
            evacuated = Set.of();
            jobs.forgetFailures();
        }
    }

    private void accuse(String node) {
        client.meta().run(StripeOps.accuse(node));
    }

    private void repair(ClusterView nodes) {
        if (client.meta().state().totals().degraded() > 0) {
            jobs.run(Repair.rebuilding(nodes, watch.givenUp(), late));
        }
    }

    private void keepSnapshots(ClusterView nodes) {
        SnapshotSchedule schedule = nodes.volume().settings().snapshots();
        Totals.Retained retained = nodes.totals().retained();
        if (!schedule.equals(SnapshotSchedule.NONE)) {
            after(jobs.run(SnapshotJobs.schedule(schedule, env.now())), nodes);
        }
        if (retained.deletedSnapshots() > 0) {
            after(jobs.run(SnapshotJobs.purge()), nodes);
        }
    }

    /** What the nodes' own word brings about. */
    private void mend(ClusterView nodes) {
        Set<NodeId> givenUp = watch.givenUp();
        if (client.config().byzantineMeta()) {
            after(jobs.runAndRest(new Job("seeding", this::seed)), nodes);
        }
        if (surveyed != null || nodes.volume().members().stream().anyMatch(nodes::hasNewStore)) {
            if (!jobs.runAndRest(new Job("survey", run -> survey(run, nodes))).isZero()) {
                repair(nodes);
            }
        }
        after(jobs.runAndRest(rollbacks.job(nodes, () -> registersDue = true)), nodes);
        if (!evacuated.containsAll(givenUp)) {
            after(jobs.run(new Job("evacuation", run -> evacuate(run, nodes, givenUp))), nodes);
        }
        if (registersDue
                || !RegisterMembership.unfilled(nodes).isEmpty()
                || !RegisterMembership.isSettled(client.meta(), client.connections())) {
            after(jobs.runAndRest(new Job("register repair", run -> repairRegisters(run, nodes))), nodes);
        }
        for (Member member : nodes.volume().members()) {
            if (member.state() == Member.State.DRAINING) {
                after(jobs.run(Drain.job(member.id())), nodes);
            }
        }
    }

    private void seed(JobRun run) {
        seeding.catchUp(run::pauseIfDue, name -> {
            if (watch.noteRestart(name)) {
                accuse(name);
            }
        });
    }

    /** A survey keeps to the stores that it began with, so a node that keeps changing cannot make it start again. */
    private void survey(JobRun run, ClusterView nodes) {
        ClusterView begun = Objects.requireNonNullElse(surveyed, nodes);
        surveyed = begun;
        new Repair(run, begun, node -> false).survey();
        surveyed = null;
        registersDue = true;
    }

    private void evacuate(JobRun run, ClusterView nodes, Set<NodeId> givenUp) {
        if (new Repair(run, nodes, givenUp::contains).evacuate()) {
            evacuated = givenUp;
        } else {
            run.fail("some fragments of " + givenUp + " cannot be rebuilt elsewhere now");
        }
    }

    private void repairRegisters(JobRun run, ClusterView nodes) {
        ManifestRepair.run(run);
        RegisterRepair.repair(run, nodes, false);
        registersDue = !run.isOk();
    }

    private void retryRefusals(JobRun run) {
        new BucketRefusals(run.meta(), run.connections())
                .retried()
                .forEach((name, refusal) -> run.fail(name + " takes no fragments: " + refusal.cause()));
    }

    private void tidy(ClusterView nodes) {
        if (!client.members().buckets().isEmpty()) {
            jobs.run(new Job("trial of the buckets", this::retryRefusals));
        }

        for (NodeId node : List.copyOf(unswept)) {
            if (nodes.isWritable(node)) {
                after(jobs.runAndRest(new Job("sweep of " + node, run -> sweep(run, node, nodes))), nodes);
            }
        }
        if (nodes.active().size() > nodes.volume().redundancy().n()
                && nodes.activeButDown().isEmpty()
                && !client.meta()
                        .ask(UpkeepRecord.balanced().read())
                        .equals(nodes.volume().layout())) {
            after(jobs.run(Rebalance.job()), nodes);
        }
        if (isDue(GarbageCollection.JOB, config().gcEvery())) {
            after(jobs.run(new Job(GarbageCollection.JOB, run -> collect(run, nodes))), nodes);
        }
        if (isDue(Scrub.JOB, config().scrubEvery())) {
            after(jobs.run(new Job(Scrub.JOB, this::scrub)), nodes);
        }
    }

    private void sweep(JobRun run, NodeId node, ClusterView nodes) {
        new GarbageCollection(run).sweep(node, nodes, true);
        if (run.isOk()) {
            unswept.remove(node);
        }
    }

    private void collect(JobRun run, ClusterView nodes) {
        new GarbageCollection(run).compact();
        // Listing a bucket costs money, and only a write or a client's end can have left anything behind in it.
        List<Long> now =
                List.of(nodes.totals().progress(), run.meta().state().backups().changedIndex());
        nodes.reports().keySet().stream()
                .filter(node -> !now.equals(collectedAt)
                        || client.members().node(node).endpoint().isDaemon())
                .forEach(unswept::add);
        collectedAt = now;
        records.noteRun(GarbageCollection.JOB);
    }

    private void scrub(JobRun run) {
        run.include(Scrub.sampling());
        registersDue |= !run.isOk();
        if (auditing.compareAndSet(false, true)) {
            auditThread.tryExecute(this::audit);
        }
    }

    private void audit() {
        try {
            audits.forgetFailures();
            audits.run(Fsck.job());
        } finally {
            auditing.set(false);
        }
    }

    private void after(Duration job, ClusterView nodes) {
        if (job.compareTo(pause()) > 0) {
            repair(nodes);
        }
    }

    /** A job that has never run is first due one period from now. */
    private boolean isDue(String job, Duration period) {
        Optional<Instant> last = records.lastRun(job);
        if (last.isEmpty()) {
            records.noteRun(job);
        }
        return last.filter(time -> isOlder(time, period)).isPresent();
    }

    /** A time in the future came from a wrong clock, and must not put a job off until then. */
    private boolean isOlder(Instant time, Duration period) {
        return Duration.between(time, env.now()).abs().compareTo(period) > 0;
    }

    /** A job that is under way ends when the client closes. That is as safe as a crash. */
    @Override
    public void close() {
        thread.shutdown();

        auditThread.shutdown();
    }
}

package awefs.upkeep;

import awefs.client.Members;
import awefs.client.Seeding;
import awefs.client.VolumeClient;
import awefs.config.UpkeepConfig;
import awefs.directory.NodeId;
import awefs.register.Futures;
import awefs.rpc.Threads;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs upkeep by itself, throttled, for as long as this client holds the upkeep lease. Every mount has one. Backups
 * have a thread of their own. The other jobs take turns, and repair comes first and again after each that took long.
 */
public final class Caretaker implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Caretaker.class);
    private static final String DUTY = "upkeep";
    private static final Duration ROUND = Duration.ofSeconds(10);

    /** A long job steps aside after this, so that a scrub that takes days cannot hold up a repair. */
    private static final Duration SLICE = Duration.ofMinutes(1);

    private final VolumeClient client;
    private final UpkeepConfig config;
    private final Notes notes;
    private final Seeding seeding;
    private final NodeWatch watch;
    private final Duration round;
    private final long startedAtNanos = System.nanoTime();
    private final ScheduledExecutorService thread = Threads.timer("caretaker");
    private final ScheduledExecutorService backupThread = Threads.timer("backup");
    private final TimeSlices jobs;
    private final TimeSlices backups;
    private final Set<NodeId> unswept = new HashSet<>();
    private Set<NodeId> evacuated = Set.of();
    private @Nullable Attendance surveyed;
    private boolean registersDue;

    public Caretaker(VolumeClient client) {

        this.client = client;
        this.config = client.config().upkeep();
        this.notes = new Notes(client);
        this.seeding = new Seeding(client);
        this.watch = new NodeWatch(config.grace());
        this.round = Collections.min(List.of(ROUND, config.grace()));
        this.jobs = new TimeSlices(client, SLICE, thread::isShutdown);
        this.backups = new TimeSlices(client, SLICE, backupThread::isShutdown);
        repeat(thread, this::round);
        repeat(backupThread, this::backUpIfDue);
    }

    private void repeat(ScheduledExecutorService on, Runnable step) {
        on.scheduleWithFixedDelay(
                () -> {
                    try {
                        step.run();
                    } catch (RuntimeException e) {
                        LOG.debug("upkeep is put off: {}", e.toString());
                    }
                },
                round.toMillis(),
                round.toMillis(),
                TimeUnit.MILLISECONDS);
    }

    private void backUpIfDue() {
        Records.Volume volume = client.volume();
        boolean possible =
                Members.daemons(Members.active(volume.getMembersList())).size() > 3 * volume.getT()
                        && client.config().slot() >= 0;
        // A new volume gets its first backup soon, but not while a script is still setting it up.
        boolean firstDue = System.nanoTime() - startedAtNanos
                > Collections.min(List.of(SLICE, config.backupEvery())).toNanos();
        if (possible
                && notes.lastRun(Backup.JOB)
                        .map(last -> isOlder(last, config.backupEvery()))
                        .orElse(firstDue)
                && !Recovery.noteOf(client).getSearching()
                && notes.claim(DUTY)) {
            // One that fails is tried again after a rest, since nothing else may tell that the nodes are back.
            backups.forgetFailures();
            backups.runAndRest(Backup.JOB, Backup::toNodes);
        }
    }

    private void round() {
        if (!notes.claim(DUTY)) {
            watch.forget();
            return;
        }
        Attendance nodes = Attendance.take(client);
        react(watch.observe(nodes), nodes);
        Notices.spread(client);
        if (FragmentSearch.isDue(client, nodes)) {
            jobs.runAndRest(FragmentSearch.JOB, FragmentSearch::finish);
        }
        if (!Recovery.noteOf(client).getSearching()) {
            repair(nodes);
            mend(nodes);
            tidy(nodes);
        }
    }

    private void react(NodeWatch.News news, Attendance nodes) {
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
        client.run(Commands.Command.newBuilder().setAccuse(node));
    }

    private void repair(Attendance nodes) {
        if (Attendance.degradedStripes(Futures.await(client.refresh()).getTotals()) > 0) {
            jobs.run(Repair.JOB, work -> {
                if (new Repair(work, nodes, watch.givenUp()::contains).rebuild() == 0
                        && !StripePages.settledTotals(client)
                                .getDegradedStripesMap()
                                .isEmpty()) {
                    work.fail("some stripes lack fragments that cannot be rebuilt now");
                }
            });
        }
    }

    /** What the nodes' own word brings about. */
    private void mend(Attendance nodes) {
        Set<NodeId> givenUp = watch.givenUp();
        if (client.config().byzantineMeta()) {
            after(
                    jobs.runAndRest(
                            "seeding",
                            work -> seeding.catchUp(work::pauseIfDue, name -> {
                                if (watch.noteRestart(name)) {
                                    accuse(name);
                                }
                            })),
                    nodes);
        }
        if (surveyed != null || nodes.volume().getMembersList().stream().anyMatch(nodes::hasNewStore)) {
            if (!jobs.runAndRest("survey", work -> survey(work, nodes)).isZero()) {
                repair(nodes);
            }
        }
        if (!evacuated.containsAll(givenUp)) {
            after(
                    jobs.run("evacuation", work -> {
                        if (new Repair(work, nodes, givenUp::contains).evacuate()) {
                            evacuated = givenUp;
                        } else {
                            work.fail("some fragments of " + givenUp + " cannot be rebuilt elsewhere now");
                        }
                    }),
                    nodes);
        }
        if (registersDue || !DirectoryMembership.isSettled(client)) {
            after(
                    jobs.runAndRest("register repair", work -> {
                        RegisterCare.repair(work, nodes, false);
                        registersDue = !work.isOk();
                    }),
                    nodes);
        }
        for (Records.Member member : nodes.volume().getMembersList()) {
            if (member.getState() == Records.Member.State.DRAINING) {
                after(
                        jobs.run(
                                "drain " + member.getName(),
                                work -> new Drain(work, new NodeId(member.getName())).run()),
                        nodes);
            }
        }
    }

    /** A survey keeps to the stores that it began with, so a node that keeps changing cannot make it start again. */
    private void survey(Work work, Attendance nodes) {
        Attendance begun = Objects.requireNonNullElse(surveyed, nodes);
        surveyed = begun;
        new Repair(work, begun, node -> false).survey();
        surveyed = null;
        registersDue = true;
    }

    private void tidy(Attendance nodes) {
        // After a restore, another backup may yet be wanted, and it needs fragments that this one does not.
        boolean maySweep = notes.lastRun(Restore.JOB)
                .map(time -> isOlder(time, config.gcEvery()))
                .orElse(true);
        for (NodeId node : List.copyOf(unswept)) {
            if (maySweep && nodes.isWritable(node)) {
                after(
                        jobs.runAndRest("sweep of " + node, work -> {
                            new GarbageCollection(work).sweep(node, nodes, true);
                            if (work.isOk()) {
                                unswept.remove(node);
                            }
                        }),
                        nodes);
            }
        }
        if (nodes.active().size() > client.stripes().redundancy().n()
                && nodes.activeButDown().isEmpty()
                && !notes.get("balanced", Records.DirectoryMembers.parser()).equals(Rebalance.layout(nodes.volume()))) {
            after(jobs.run("rebalance", Rebalance::run), nodes);
        }
        if (isDue("gc", config.gcEvery())) {
            after(
                    jobs.run("gc", work -> {
                        new GarbageCollection(work).compact();
                        unswept.addAll(nodes.reports().keySet());
                        notes.noteRun("gc");
                    }),
                    nodes);
        }
        if (isDue("scrub", config.scrubEvery())) {
            after(
                    jobs.run("scrub", work -> {
                        Scrub.run(work);
                        registersDue |= !work.isOk();
                        Fsck.run(work);
                    }),
                    nodes);
        }
    }

    private void after(Duration job, Attendance nodes) {
        if (job.compareTo(round) > 0) {
            repair(nodes);
        }
    }

    /** A job that has never run is first due one period from now. */
    private boolean isDue(String job, Duration period) {
        Optional<Instant> last = notes.lastRun(job);
        if (last.isEmpty()) {
            notes.noteRun(job);
        }
        return last.filter(time -> isOlder(time, period)).isPresent();
    }

    /** A time in the future came from a wrong clock, and must not put a job off until then. */
    private static boolean isOlder(Instant time, Duration period) {
        return Duration.between(time, Instant.now()).abs().compareTo(period) > 0;
    }

    /** A job that is under way ends when the client closes. That is as safe as a crash. */
    @Override
    public void close() {
        thread.shutdown();
        backupThread.shutdown();
    }
}

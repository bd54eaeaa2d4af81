package awefs.upkeep;

import static java.util.Objects.requireNonNull;

import awefs.client.Members;
import awefs.client.Seeding;
import awefs.client.VolumeClient;
import awefs.config.UpkeepConfig;
import awefs.data.Usage;
import awefs.directory.NodeId;
import awefs.register.Futures;
import awefs.rpc.Threads;
import awefs.wire.Records;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs upkeep by itself, throttled, for as long as this client holds the upkeep lease. Every mount has one. */
public final class Caretaker implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Caretaker.class);
    private static final String DUTY = "upkeep";
    private static final Duration ROUND = Duration.ofSeconds(10);

    /** A long job steps aside after this, so that a scrub that takes days cannot hold up a repair. */
    private static final Duration SLICE = Duration.ofMinutes(1);

    /** The wait before trying again what has just failed or achieved nothing. */
    private static final Duration BACK_OFF = Duration.ofMinutes(5);

    private final VolumeClient client;
    private final UpkeepConfig config;
    private final Notes notes;
    private final Duration round;
    private final long startedAtNanos = System.nanoTime();
    private final ScheduledExecutorService thread = Threads.timer("caretaker");
    private final Map<NodeId, Long> downSinceNanos = new HashMap<>();
    private final Map<String, Long> failedAtNanos = new HashMap<>();
    private final Set<NodeId> unswept = new HashSet<>();
    private Set<NodeId> evacuated = Set.of();
    private @Nullable Attendance surveyed;
    private long nextSurveyNanos = startedAtNanos;
    private boolean registersDue;
    private List<Object> circumstances = List.of();

    public Caretaker(VolumeClient client) {
        this.client = client;
        this.config = client.config().upkeep();
        this.notes = new Notes(client);
        this.round = Collections.min(List.of(ROUND, config.grace()));
        thread.scheduleWithFixedDelay(this::tryRound, round.toMillis(), round.toMillis(), TimeUnit.MILLISECONDS);
    }

    private void tryRound() {
        try {
            if (notes.claim(DUTY)) {
                round(Attendance.take(client));
            } else {
                downSinceNanos.clear();
            }
        } catch (RuntimeException e) {
            LOG.debug("upkeep is put off: {}", e.toString());
        }
    }

    private void round(Attendance nodes) {
        watch(nodes);
        attempt(FragmentSearch.JOB, FragmentSearch.isDue(notes.recovery(), nodes), FragmentSearch::finish);
        if (notes.recovery().getSearching()) {
            return;
        }
        attempt("seeding", client.config().byzantineMeta(), work -> new Seeding(client).catchUp());
        Set<NodeId> givenUp = downSinceNanos.keySet().stream()
                .filter(node -> System.nanoTime() - requireNonNull(downSinceNanos.get(node))
                        > config.grace().toNanos())
                .collect(Collectors.toSet());
        boolean storesChanged = nodes.volume().getMembersList().stream().anyMatch(nodes::hasNewStore);
        attempt(
                "survey",
                surveyed != null || (storesChanged && System.nanoTime() - nextSurveyNanos > 0),
                work -> survey(work, nodes, givenUp));
        attempt(
                Repair.JOB,
                Attendance.degradedStripes(Futures.await(client.refresh()).getTotals()) > 0,
                work -> {
                    if (new Repair(work, nodes, givenUp::contains).rebuild() == 0
                            && !StripePages.settledTotals(client)
                                    .getDegradedStripesMap()
                                    .isEmpty()) {
                        work.fail("some stripes lack fragments that cannot be rebuilt now");
                    }
                });
        attempt("evacuation", !evacuated.containsAll(givenUp), work -> {
            if (new Repair(work, nodes, givenUp::contains).evacuate()) {
                evacuated = givenUp;
            } else {
                work.fail("some fragments of " + givenUp + " cannot be rebuilt elsewhere now");
            }
        });
        attempt("register repair", registersDue || !DirectoryMembership.isSettled(client), work -> {
            RegisterCare.repair(work, nodes, false);
            registersDue = !work.isOk();
        });
        // After a restore, another backup may yet be wanted, and it needs fragments that this one does not.
        boolean maySweep = notes.lastRun(Restore.JOB)
                .map(time -> isOlder(time, config.gcEvery()))
                .orElse(true);
        for (NodeId node : List.copyOf(unswept)) {
            attempt("sweep of " + node, maySweep && nodes.isWritable(node), work -> {
                new GarbageCollection(work).sweep(node, nodes, true);
                if (work.isOk()) {
                    unswept.remove(node);
                }
            });
        }
        for (Records.Member member : nodes.volume().getMembersList()) {
            attempt(
                    "drain",
                    member.getState() == Records.Member.State.DRAINING,
                    work -> new Drain(work, new NodeId(member.getName())).run());
        }
        routine(nodes);
    }

    /**
     * A survey keeps to the stores that it began with, and rests afterwards, so a node that keeps changing wins
     * nothing.
     */
    private void survey(Work work, Attendance nodes, Set<NodeId> givenUp) {
        long startNanos = System.nanoTime();
        Attendance begun = Objects.requireNonNullElse(surveyed, nodes);
        surveyed = begun;
        new Repair(work, begun, givenUp::contains).survey();
        surveyed = null;
        registersDue = true;
        nextSurveyNanos = System.nanoTime() + 4 * (System.nanoTime() - startNanos);
    }

    private void routine(Attendance nodes) {
        boolean canBackUp =
                Members.daemons(Members.active(nodes.volume().getMembersList())).size()
                                > 3 * nodes.volume().getT()
                        && client.config().slot() >= 0;
        // A new volume gets its first backup soon, but not while a script is still setting it up.
        boolean firstBackupDue = System.nanoTime() - startedAtNanos
                > Collections.min(List.of(SLICE, config.backupEvery())).toNanos();
        attempt(
                Backup.JOB,
                canBackUp
                        && notes.lastRun(Backup.JOB)
                                .map(last -> isOlder(last, config.backupEvery()))
                                .orElse(firstBackupDue),
                Backup::toNodes);
        boolean unbalanced = nodes.active().size()
                        > client.stripes().redundancy().n()
                && nodes.activeButDown().isEmpty()
                && !notes.get("balanced", Records.DirectoryMembers.parser()).equals(Rebalance.layout(nodes.volume()));
        attempt("rebalance", unbalanced, Rebalance::run);
        attempt("gc", isDue("gc", config.gcEvery()), work -> {
            new GarbageCollection(work).compact();
            unswept.addAll(nodes.reports().keySet());
            notes.noteRun("gc");
        });
        attempt("scrub", isDue("scrub", config.scrubEvery()), work -> {
            Scrub.run(work);
            if (!work.isOk()) {
                RegisterCare.repair(work, nodes, false);
            }
            Fsck.run(work);
        });
    }

    /** Notes who has gone and who has come back. Any change is a reason to try again what failed. */
    private void watch(Attendance nodes) {
        List<NodeId> down = nodes.activeButDown();
        for (NodeId node : List.copyOf(downSinceNanos.keySet())) {
            if (!down.contains(node)) {
                LOG.info("{} is back", node);
                downSinceNanos.remove(node);
                unswept.add(node);
                registersDue = true;
            }
        }
        down.forEach(node -> downSinceNanos.computeIfAbsent(node, gone -> {
            LOG.warn("{} does not answer", node);
            return System.nanoTime();
        }));
        // The frees that it could not write are left for a sweep.
        nodes.reports().keySet().stream()
                .filter(node -> !nodes.isWritable(node))
                .forEach(unswept::add);
        List<Object> now = List.of(
                down,
                nodes.active(),
                givenUpCount(),
                nodes.reports().values().stream().map(Usage.Report::incarnation).toList());
        if (!now.equals(circumstances)) {
            circumstances = now;
            evacuated = Set.of();
            failedAtNanos.clear();
        }
        Notices.spread(client);
    }

    private long givenUpCount() {
        return downSinceNanos.values().stream()
                .filter(since -> System.nanoTime() - since > config.grace().toNanos())
                .count();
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

    private void attempt(String job, boolean due, Consumer<Work> action) {
        long now = System.nanoTime();
        Long failedAt = failedAtNanos.get(job);
        if (!due || thread.isShutdown() || (failedAt != null && now - failedAt < BACK_OFF.toNanos())) {
            return;
        }
        Work.Pace pace = new Work.Pace(
                false,
                config.bytesPerSecond(),
                Progress.NONE,
                () -> thread.isShutdown() || System.nanoTime() - now > SLICE.toNanos());
        try {
            Work.run(job, client, pace, action).ifPresent(report -> {
                if (!report.ok()) {
                    failedAtNanos.put(job, System.nanoTime());
                    LOG.warn("{}: {} {}", job, String.join("; ", report.messages()), report.damagedFiles());
                } else if (report.counts().getOrDefault("fragments", 0L) > 0) {
                    LOG.info("{}: {}", job, report.counts());
                }
            });
        } catch (RuntimeException e) {
            failedAtNanos.put(job, System.nanoTime());
            if (!thread.isShutdown()) {
                LOG.warn(
                        "{} failed, and will be tried again: {}",
                        job,
                        Futures.cause(e).toString());
            }
        }
    }

    /** A job that is under way ends when the client closes. That is as safe as a crash. */
    @Override
    public void close() {
        thread.shutdown();
    }
}

package awefs.upkeep;

import awefs.client.VolumeClient;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.register.Futures;
import awefs.rpc.Threads;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.time.Duration;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;

/** One run of a job: its pace, its progress and its findings. Jobs are blocking code, which it runs a few at a time. */
public final class Work {
    private static final int WORKERS = 6;
    private static final int MIN_STRIPES_PER_PAGE = 8;
    private static final int MAX_STRIPES_PER_PAGE = 128;

    /** A job steps aside only between pages, so they shrink when they take longer than this. */
    private static final Duration PAGE_TIME = Duration.ofSeconds(4);

    private static final Duration CLAIM_POLL = Duration.ofMillis(500);
    private static final Duration SAVE_EVERY = Duration.ofSeconds(1);

    /**
     * How a job runs.
     *
     * @param bytesPerSecond 0 for no limit
     * @param shouldPause tells a job that walks the stripes to stop where it is, and go on at its next run
     */
    public record Pace(boolean dryRun, long bytesPerSecond, Progress progress, BooleanSupplier shouldPause) {
        public static final BooleanSupplier NEVER = () -> false;
        public static final Pace FULL_SPEED = new Pace(false, 0, Progress.NONE, NEVER);
    }

    /** Ends a job early, without failing it. */
    private static final class Paused extends RuntimeException {
        private static final long serialVersionUID = 1;
    }

    final VolumeClient client;
    final Notes notes;

    private final Pace pace;
    private final ExecutorService workers = Threads.pool("upkeep", WORKERS);
    private final Map<String, Long> counts = new LinkedHashMap<>();
    private final Map<String, Map<String, Long>> nodes = new TreeMap<>();
    private final Set<String> damagedFiles = new TreeSet<>();
    private final Set<String> messages = new LinkedHashSet<>();
    private boolean ok = true;
    private final Set<String> unreachableFiles = new TreeSet<>();
    private final Set<String> unchecked = ConcurrentHashMap.newKeySet();
    private long allowedAtNanos = System.nanoTime();

    private Work(VolumeClient client, Pace pace) {
        this.client = client;
        this.notes = new Notes(client);
        this.pace = pace;
    }

    /** Runs a job, and returns nothing if it paused. */
    public static Optional<Report> run(String name, VolumeClient client, Pace pace, Consumer<Work> job) {
        Work work = new Work(client, pace);
        try {
            job.accept(work);
            return Optional.of(new Report(
                    name,
                    work.ok,
                    pace.dryRun(),
                    work.counts,
                    work.nodes,
                    List.copyOf(work.damagedFiles),
                    work.unreachableFiles.stream()
                            .filter(path -> !work.damagedFiles.contains(path))
                            .toList(),
                    List.copyOf(work.messages)));
        } catch (Paused paused) {
            return Optional.empty();
        } finally {
            work.workers.shutdownNow();
        }
    }

    boolean isDryRun() {
        return pace.dryRun();
    }

    Progress progress() {
        return pace.progress();
    }

    /** Notes that a node left a question unanswered. A run that resumes this walk inherits that. */
    void leaveUnchecked(NodeId node) {
        unchecked.add(node.name());
    }

    boolean isUnchecked(NodeId node) {
        return unchecked.contains(node.name());
    }

    /** Whether the job has had its share of the time. One that was started by hand never has. */
    boolean isOverdue() {
        return pace.shouldPause().getAsBoolean();
    }

    /** Whether other jobs may be waiting for this one. */
    boolean isInBackground() {
        return !pace.shouldPause().equals(Pace.NEVER);
    }

    /** Ends the job here, if it should step aside. It must have noted how far it came. */
    void pauseIfDue() {
        if (isOverdue()) {
            throw new Paused();
        }
    }

    /** Waits for whoever has a duty, and takes it. */
    void awaitClaim(String duty) {
        while (!notes.claim(duty)) {
            pauseIfDue();
            LockSupport.parkNanos(CLAIM_POLL.toNanos());
        }
    }

    Records.Totals totals() {
        return Futures.await(client.refresh()).getTotals();
    }

    void walkStripes(String phase, Consumer<List<Stripe>> onPage) {
        walkStripes(phase, "", onPage);
    }

    /** Hands over every stripe, a page at a time. A walk that was cut short in the same circumstances goes on. */
    void walkStripes(String phase, String circumstances, Consumer<List<Stripe>> onPage) {
        Records.Cursor saved = Optional.of(notes.cursor(phase))
                .filter(found -> !isDryRun() && found.getCircumstances().equals(circumstances))
                .orElse(Records.Cursor.getDefaultInstance());
        unchecked.addAll(saved.getUncheckedList());
        StripePages pages = new StripePages(client.queries(), false, saved.getPosition());
        progress().begin(phase, Math.max(0, totals().getStripeBytes() - saved.getDoneBytes()));
        if (!saved.getPosition().isEmpty()) {
            say("went on from where an earlier run of \"" + phase + "\" stopped");
        }
        long doneBytes = saved.getDoneBytes();
        long savedAtNanos = System.nanoTime();
        int limit = isInBackground() ? MIN_STRIPES_PER_PAGE : MAX_STRIPES_PER_PAGE;
        for (List<Stripe> page = pages.next(limit); !page.isEmpty(); page = pages.next(limit)) {
            long startNanos = System.nanoTime();
            onPage.accept(page);
            boolean slow = isInBackground() && System.nanoTime() - startNanos > PAGE_TIME.toNanos();
            limit = slow ? Math.max(MIN_STRIPES_PER_PAGE, limit / 2) : Math.min(MAX_STRIPES_PER_PAGE, limit * 2);
            long pageBytes = page.stream().mapToLong(Stripe::length).sum();
            progress().advance(pageBytes);
            doneBytes += pageBytes;
            boolean pause = isOverdue();
            if (!isDryRun() && (pause || System.nanoTime() - savedAtNanos > SAVE_EVERY.toNanos())) {
                notes.setCursor(
                        phase,
                        Records.Cursor.newBuilder()
                                .setPosition(pages.position())
                                .setDoneBytes(doneBytes)
                                .setCircumstances(circumstances)
                                .addAllUnchecked(unchecked)
                                .build());
                savedAtNanos = System.nanoTime();
            }
            if (pause) {
                throw new Paused();
            }
        }
        if (!isDryRun()) {
            notes.setCursor(phase, Records.Cursor.getDefaultInstance());
        }
    }

    <T> void inParallel(Collection<T> items, Consumer<T> action) {
        Futures.await(Futures.all(items.stream()
                .map(item -> CompletableFuture.runAsync(() -> action.accept(item), workers))
                .toList()));
    }

    synchronized boolean isOk() {
        return ok;
    }

    /** Submits commands together, so that they share commits. A dry run changes nothing. */
    void submitAll(Collection<Commands.Command.Builder> commands) {
        if (!isDryRun()) {
            Futures.await(
                    Futures.all(commands.stream().map(client.sessions()::submit).toList()));
        }
    }

    /** Waits until this many more bytes fit the pace. */
    void throttle(long bytes) {
        if (pace.bytesPerSecond() > 0) {
            long waitNanos;
            synchronized (this) {
                waitNanos = Math.max(0, allowedAtNanos - System.nanoTime());
                allowedAtNanos = System.nanoTime() + waitNanos + (long) (1e9 * bytes / pace.bytesPerSecond());
            }
            LockSupport.parkNanos(waitNanos);
        }
    }

    synchronized void count(String what, long amount) {
        counts.merge(what, amount, Long::sum);
    }

    synchronized void blame(NodeId node, Verdict verdict) {
        nodes.computeIfAbsent(node.name(), name -> new TreeMap<>()).merge(verdict.toString(), 1L, Long::sum);
    }

    synchronized void damaged(String path) {
        damagedFiles.add(path);
        ok = false;
    }

    synchronized void unreachable(String path) {
        unreachableFiles.add(path);
        ok = false;
    }

    synchronized void say(String message) {
        messages.add(message);
    }

    /** Notes something that is left wrong. */
    synchronized void fail(String message) {
        say(message);
        ok = false;
    }
}

package awefs.upkeep.job;

import awefs.async.Futures;
import awefs.client.MetaClient;
import awefs.client.VolumeClient;
import awefs.client.backup.Backups;
import awefs.client.connections.Connections;
import awefs.client.connections.Members;
import awefs.client.namespace.Namespace;
import awefs.client.session.HeldInodes;
import awefs.coding.Geometry;
import awefs.config.volume.VolumeConfig;
import awefs.directory.NodeId;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.model.status.Totals;
import awefs.protocol.codec.Command;
import awefs.register.NoSpaceException;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import awefs.upkeep.scan.FragmentCheck;
import java.time.Duration;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;

/** One run of a job: its pace, its progress and its findings. */
public final class JobRun implements AutoCloseable {
    private static final int WORKERS = 6;
    private static final int MAX_FILES_LISTED = 100_000;

    /** These go to a mount's log, and take its heap until then. */
    private static final int MAX_FILES_LOGGED = 100;

    private static final Duration CLAIM_POLL = Duration.ofMillis(500);

    /** Ends a job early, without failing it. */
    static final class Paused extends RuntimeException {
        private static final long serialVersionUID = 1;
    }

    private final VolumeClient client;
    private final UpkeepRecords records;

    private final Pace pace;
    private final Pool workers;
    private final Map<String, Long> counts = new LinkedHashMap<>();
    private final Map<String, Map<String, Long>> nodes = new TreeMap<>();
    private final Set<String> damagedFiles = new TreeSet<>();
    private final Set<String> messages = new LinkedHashSet<>();
    private boolean ok = true;
    private final Set<String> unreachableFiles = new TreeSet<>();
    private final Set<String> unchecked = ConcurrentHashMap.newKeySet();
    private long allowedAtNanos;

    JobRun(VolumeClient client, Pace pace) {
        this.workers = client.env().newPool("upkeep", WORKERS);
        this.allowedAtNanos = client.env().nanoTime();
        this.client = client;
        this.records = new UpkeepRecords(client.meta());
        this.pace = pace;
    }

    synchronized Report report(String job) {
        return new Report(
                job,
                ok,
                pace.dryRun(),
                counts,
                nodes,
                List.copyOf(damagedFiles),
                unreachableFiles.stream()
                        .filter(path -> !damagedFiles.contains(path))
                        .toList(),
                List.copyOf(messages));
    }

    public MetaClient meta() {
        return client.meta();
    }

    public Connections connections() {
        return client.connections();
    }

    public VolumeConfig config() {
        return client.config();
    }

    public Members members() {
        return client.members();
    }

    public StripeStore stripes() {
        return client.stripes();
    }

    public Backups backups() {
        return client.backups();
    }

    public Namespace namespace() {
        return client.namespace();
    }

    public HeldInodes holds() {
        return client.holds();
    }

    public Environment env() {
        return client.env();
    }

    public UpkeepRecords records() {
        return records;
    }

    /** Runs another job's steps as part of this run. */
    public void include(Job other) {
        other.steps().accept(this);
    }

    List<String> unchecked() {
        return unchecked.stream().sorted().toList();
    }

    public boolean isDryRun() {
        return pace.dryRun();
    }

    public Progress progress() {
        return pace.progress();
    }

    /** Notes that a node left a question unanswered. A run that resumes this walk inherits that. */
    public void leaveUnchecked(NodeId node) {
        unchecked.add(node.name());
    }

    public boolean isUnchecked(NodeId node) {
        return unchecked.contains(node.name());
    }

    /** Whether the job has had its share of the time. One that was started by hand never has. */
    public boolean isOverdue() {
        return pace.shouldPause().filter(BooleanSupplier::getAsBoolean).isPresent();
    }

    /** Whether other jobs may be waiting for this one. */
    public boolean isInBackground() {
        return pace.shouldPause().isPresent();
    }

    /** Ends the job here, if it should step aside. It must have noted how far it came. */
    public void pauseIfDue() {
        if (isOverdue()) {
            throw new Paused();
        }
    }

    /** Waits for whoever has a duty, and takes it. */
    public void awaitClaim(String duty) {
        awaitClaim(duty, Duration.ofNanos(Long.MAX_VALUE));
    }

    /** Returns false if another client still has it after that time. */
    public boolean awaitClaim(String duty, Duration timeout) {
        long startNanos = env().nanoTime();
        while (!records.claim(duty)) {
            if (env().nanoTime() - startNanos > timeout.toNanos()) {
                return false;
            }
            pauseIfDue();
            env().sleep(CLAIM_POLL);
        }
        return true;
    }

    public Totals totals() {
        return client.meta().state().totals();
    }
    /** Does a few items at a time. Those that have not begun when the run ends are dropped. */
    public <T> void inParallel(Collection<T> items, Consumer<T> action) {
        env().await(Futures.all(items.stream()
                .map(item -> CompletableFuture.runAsync(
                        () -> {
                            if (!workers.isShutdown()) {
                                action.accept(item);
                            }
                        },
                        workers))
                .toList()));
    }

    public synchronized boolean isOk() {
        return ok;
    }

    /** Submits commands together, so that they share commits. A dry run changes nothing. */
    public void submitAll(Collection<Command<Void>> commands) {
        if (!isDryRun()) {
            env().await(Futures.all(
                    commands.stream().map(client.sessions()::submit).toList()));
        }
    }

    /**
     * Sees to it that a backup on the nodes has every change so far. If it cannot, the job fails and this returns
     * false.
     */
    public boolean saveBackup() {
        try {
            if (!isDryRun()) {
                client.backups().save();
            }
            return true;
        } catch (UnavailableException | NoSpaceException e) {
            fail("no backup could be taken (" + e.getMessage() + "); see aweadm status, and run this again");
            return false;
        }
    }

    /**
     * Waits until this many more bytes fit the pace. They count in whole pages, as they do for a disk. That also keeps
     * the random length of a signature out of the timing.
     */
    public void throttle(long bytes) {
        if (pace.bytesPerSecond() > 0) {
            long waitNanos;
            synchronized (this) {
                waitNanos = Math.max(0, allowedAtNanos - env().nanoTime());
                allowedAtNanos = env().nanoTime()
                        + waitNanos
                        + (long) (1e9 * Geometry.pagesIn(bytes) * Geometry.PAGE_BYTES / pace.bytesPerSecond());
            }
            env().sleep(Duration.ofNanos(waitNanos));
        }
    }

    public synchronized void count(String what, long amount) {
        counts.merge(what, amount, Long::sum);
    }

    public synchronized void blame(NodeId node, FragmentCheck verdict) {
        nodes.computeIfAbsent(node.name(), name -> new TreeMap<>()).merge(verdict.toString(), 1L, Long::sum);
    }

    public synchronized void damaged(String path) {
        list(damagedFiles, path, "damaged");
    }

    public synchronized void unreachable(String path) {
        list(unreachableFiles, path, "unreachable");
    }

    private void list(Set<String> files, String path, String kind) {
        ok = false;
        int limit = isInBackground() ? MAX_FILES_LOGGED : MAX_FILES_LISTED;
        if (files.size() < limit) {
            files.add(path);
        } else if (!files.contains(path)) {
            say("more files are " + kind + " than the " + limit
                    + " listed; deal with these, and run aweadm fsck again");
        }
    }

    public synchronized void say(String message) {
        messages.add(message);
    }

    /** Notes something that is left wrong. */
    public synchronized void fail(String message) {
        say(message);
        ok = false;
    }

    @Override
    public void close() {
        workers.shutdown();
    }
}

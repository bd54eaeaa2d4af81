package awefs.upkeep.recode;

import static java.util.Objects.requireNonNull;

import awefs.client.Packer;
import awefs.client.VolumeClient;
import awefs.client.registers.RegisterClient;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.common.codec.PackOps;
import awefs.common.config.RefusedException;
import awefs.common.config.Units;
import awefs.common.config.VolumePlan;
import awefs.common.model.Cursor;
import awefs.common.model.DataCoding;
import awefs.common.model.Usage;
import awefs.common.model.Volume;
import awefs.directory.Slice;
import awefs.directory.Stripe;
import awefs.directory.Value;
import awefs.leaderless.RegisterId;
import awefs.register.Retention;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.backup.Backup;
import awefs.upkeep.gc.Packing;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRecords;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.StripeWalk;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.StripePages;
import com.google.protobuf.ByteString;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;

/**
 * Gives existing data the volume's present key or {@code k}. A stripe's bytes are uploaded anew as a pack, and one
 * command points its record there, so no pointer changes and snapshots and clones need not know. A run that is killed
 * goes on where it was.
 */
public final class Recoding {
    public static final String REENCRYPT = "reencrypt";
    public static final String RESHAPE = "reshape";
    private static final int MAX_PASSES = 4;
    private static final int REGISTERS_PER_PAGE = 64;

    private final JobRun run;
    private final VolumeClient client;
    private final String phase;
    private final Predicate<Stripe> isDue;
    private final AtomicLong left = new AtomicLong();

    /** Pinned fragments take room until the next backup, so one is taken whenever they have come to this. */
    private long bytesPerRound;

    private Recoding(JobRun run, String phase, Predicate<Stripe> isDue) {
        this.run = run;
        this.client = run.client();
        this.phase = phase;
        this.isDue = isDue;
    }

    /**
     * With {@code rotating} it starts a new generation first, unless that would only make an unfinished run start
     * again.
     */
    public static Job reencryption(boolean rotating) {
        return new Job(REENCRYPT, run -> {
            Volume volume = run.client().volume();
            KeyRotation.requireFormat(volume);
            if (rotating && !run.isDryRun() && !isResumable(run)) {
                run.include(KeyRotation.job());
            } else if (!run.isDryRun()) {
                KeyRotation.awaitClients(run);
            }
            int generation =
                    run.client().volume().coding().keyring().generation() + (rotating && run.isDryRun() ? 1 : 0);
            if (!run.isDryRun()) {
                run.notes()
                        .setCursor(
                                unfinished(REENCRYPT),
                                new Cursor(ByteString.EMPTY, 0, Integer.toString(generation), List.of()));
            }
            new Recoding(run, REENCRYPT, stripe -> stripe.keyGeneration() < generation)
                    .recodeAll(Integer.toString(generation));
            run.say("names, link targets and existing attribute values keep the keys that they had");
        });
    }

    /** The cursor that is away from its start while one of these jobs is unfinished. */
    private static String unfinished(String job) {
        return "unfinished " + job;
    }

    /** Whether this job has begun and not ended. Upkeep does not go on with it. */
    public static boolean isUnfinished(JobRecords records, String job) {
        return !records.cursor(unfinished(job)).equals(Cursor.START);
    }

    /**
     * Whether re-encryption was cut short in the present generation, and no client has been revoked since that began.
     */
    private static boolean isResumable(JobRun run) {
        Volume volume =
                ClientRegistry.withKnown(run.client().volume(), run.client().config());
        return run.notes()
                        .cursor(unfinished(REENCRYPT))
                        .circumstances()
                        .equals(Integer.toString(volume.coding().keyring().generation()))
                && !KeyRotation.isExposed(volume);
    }

    public static Job reshaping(int k) {
        return new Job(RESHAPE, run -> {
            VolumeClient client = run.client();
            ClusterView nodes = ClusterView.take(client);
            KeyRotation.requireFormat(nodes.volume());
            Redundancy original = nodes.volume().constants().redundancy();
            Redundancy wanted = VolumePlan.redundancy(original.t(), k);
            requireRoom(nodes, wanted);
            if (!run.isDryRun()) {
                int widest = Math.max(
                        Math.max(wanted.n(), nodes.volume().redundancy().n()), widestUnfinished(run));
                run.notes().setCursor(unfinished(RESHAPE), new Cursor(ByteString.EMPTY, widest, "", List.of()));
                client.changeVolume(volume -> volume.withCoding(new DataCoding(
                        wanted.equals(original) ? 0 : k, volume.coding().keyring())));
                KeyRotation.awaitClients(run);
            }
            new Recoding(
                            run,
                            RESHAPE,
                            stripe -> !stripe.redundancy(original)
                                    .equals(client.stripes().redundancyFor(wanted, stripe.space(), stripe.length())))
                    .recodeAll(Integer.toString(k));
        });
    }

    /** While a reshape is unfinished: the most fragments that a stripe may have. Otherwise 0. */
    public static int widestUnfinished(JobRun run) {
        return (int) run.notes().cursor(unfinished(RESHAPE)).doneBytes();
    }

    /** No node takes more than one fragment of a stripe. */
    private static void requireRoom(ClusterView nodes, Redundancy wanted) {
        List<Usage> usable = nodes.active().stream()
                .filter(nodes::isWritable)
                .map(node -> requireNonNull(nodes.reports().get(node)).usage())
                .toList();
        if (usable.size() < wanted.n()) {
            throw new RefusedException(
                    "t = %d and k = %d need %d data nodes, but %d take data; add or start nodes first"
                            .formatted(wanted.t(), wanted.k(), wanted.n(), usable.size()));
        }
        long share = nodes.totals().stripeBytes() / wanted.k();
        double room = usable.stream()
                .mapToDouble(usage ->
                        Math.min((double) share, 0.95 * ((double) usage.storedBytes() + (double) usage.freeBytes())))
                .sum();
        if (room < (double) share * wanted.n()) {
            throw new RefusedException(
                    "with k = %d the data takes %s on the nodes, but only %s of it fits; add nodes or delete files first"
                            .formatted(
                                    wanted.k(), Units.formatSize(share * wanted.n()), Units.formatSize((long) room)));
        }
    }

    private void recodeAll(String goal) {
        run.count("stripes", 0);
        run.count("bytes", 0);
        if (run.isDryRun()) {
            StripeWalk.over(
                    run, phase, goal, page -> page.stream().filter(isDue).forEach(this::count));
            return;
        }

        ClusterView nodes = ClusterView.take(client);
        bytesPerRound = nodes.active().stream()
                        .filter(nodes::hasRoom)
                        .mapToLong(node -> requireNonNull(nodes.reports().get(node))
                                .usage()
                                .freeBytes())
                        .sorted()
                        .skip(nodes.volume().redundancy().t())
                        .findFirst()
                        .orElse(0)
                / 4;
        if (nodes.totals().retained().pinnedBytes() > 0) {
            Backup.renew(run);
        }
        // A pass that went on from an earlier run has not seen what that one had to leave, so there are two at least.
        for (int pass = 0; pass < MAX_PASSES && (pass < 2 || left.get() > 0); pass++) {
            run.include(Packing.job());
            left.set(phase.equals(REENCRYPT) ? stagedUnderEarlierKeys() : 0);
            StripeWalk.over(run, phase, goal, this::recode);
            Backup.renew(run);
        }
        refreshRegisters();
        run.say(
                "backup files from before point at fragments that are gone; if you keep one, run aweadm backup --file again");
        if (left.get() > 0) {
            run.fail(Units.formatCount(left.get(), "stripe")
                    + " could not be read, stored or released; see aweadm status and aweadm fsck, and run this again");
        } else if (run.isOk()) {
            run.notes().setCursor(unfinished(phase), Cursor.START);
        }
    }

    private void recode(List<Stripe> page) {
        run.inParallel(page.stream().filter(isDue).toList(), stripe -> {
            if (run.totals().retained().pinnedBytes() > bytesPerRound) {
                client.mutex(phase).run(this::endRound);
            }
            run.throttle(stripe.length());
            if (replace(stripe)) {
                count(stripe);
            } else if (!StripePages.reread(client, List.of(stripe)).isEmpty()) {
                left.incrementAndGet();
            }
        });
    }

    private void endRound() {
        if (run.totals().retained().pinnedBytes() > bytesPerRound && !Backup.renew(run)) {
            throw new RefusedException(
                    "no backup could be taken, so the old fragments cannot be freed; see aweadm status, and run this again");
        }
    }

    /** Those that the replicas still hold under an earlier key. No walk sees them. */
    private long stagedUnderEarlierKeys() {
        long found = 0;
        for (List<Stripe> page = client.ask(PackOps.staged(Optional.empty()));
                !page.isEmpty();
                page = client.ask(
                        PackOps.staged(Optional.of(page.get(page.size() - 1).id())))) {
            found += page.stream().filter(isDue).count();
        }
        return found;
    }

    private void count(Stripe stripe) {
        run.count("stripes", 1);
        run.count("bytes", stripe.length());
    }

    /** A pack keeps its bytes and its slices their offsets. Any other stripe becomes the only slice of its copy. */
    private boolean replace(Stripe stripe) {
        List<Stripe> slices = client.ask(PackOps.slicesIn(stripe.id()));
        List<Slice.Move> moves = slices.isEmpty()
                ? List.of(new Slice.Move(stripe.id(), stripe.id(), 0))
                : slices.stream()
                        .map(slice -> new Slice.Move(
                                slice.id(), stripe.id(), ((Slice.Packed) requireNonNull(slice.slice())).offset()))
                        .toList();
        return run.env()
                .awaitOptional(client.stripes().read(Value.of(stripe), Range.ALL, Retention.UNKNOWN))
                .flatMap(bytes -> run.env().awaitOptional(Packer.store(client, bytes, moves)))
                .orElse(false);
    }

    private void refreshRegisters() {
        if (client.volume().directory().epoch() == 0) {
            return;
        }
        try (RegisterClient registers = RegisterClient.open(client.host(), client.config())) {
            for (List<RegisterId> page = registers.list(RegisterId.START, REGISTERS_PER_PAGE);
                    !page.isEmpty();
                    page = registers.list(page.get(page.size() - 1), REGISTERS_PER_PAGE)) {
                for (RegisterId register : page) {
                    if (registers.current(register).stripes().values().stream().anyMatch(isDue)) {
                        registers.refresh(register);
                        run.count("registers", 1);
                    }
                }
            }
        }
    }
}

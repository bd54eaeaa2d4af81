package awefs.upkeep.recode;

import static java.util.Objects.requireNonNull;

import awefs.client.MetaClient;
import awefs.client.Packer;
import awefs.client.backup.Backups;
import awefs.client.connections.Connections;
import awefs.client.registers.RegisterClient;
import awefs.coding.Range;
import awefs.coding.Redundancy;
import awefs.config.text.RefusedException;
import awefs.config.text.Units;
import awefs.config.volume.VolumePlan;
import awefs.directory.Slice;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Value;
import awefs.leaderless.RegisterId;
import awefs.model.status.Usage;
import awefs.model.volume.DataCoding;
import awefs.model.volume.Volume;
import awefs.protocol.codec.PackOps;
import awefs.protocol.codec.StripeOps;
import awefs.register.Retention;
import awefs.register.StripeStore;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.backup.HoldExpiry;
import awefs.upkeep.gc.Packing;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.StripeWalk;
import awefs.upkeep.scan.ClusterView;
import awefs.upkeep.scan.StripePages;
import java.util.List;
import java.util.Optional;
import java.util.Set;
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
    private final MetaClient meta;
    private final Connections connections;
    private final StripeStore stripes;
    private final Backups backups;
    private final String phase;
    private final int goal;
    private final RecodingDuty duty;

    private final Predicate<Stripe> isDue;
    private final AtomicLong left = new AtomicLong();

    private Recoding(JobRun run, String phase, int goal, Predicate<Stripe> isDue) {
        this.goal = goal;
        this.duty = new RecodingDuty(run, phase);

        this.run = run;
        this.meta = run.meta();
        this.connections = run.connections();
        this.stripes = run.stripes();
        this.backups = run.backups();
        this.phase = phase;
        this.isDue = isDue;
    }

    /**
     * With {@code rotating} it starts a new generation first, unless that would only make an unfinished run start
     * again.
     */
    public static Job reencryption(boolean rotating) {
        return new Job(REENCRYPT, run -> {
            if (!rotating && failIfExposed(run)) {
                return;
            }
            RecodingDuty duty = new RecodingDuty(run, REENCRYPT);
            if (rotating && !run.isDryRun() && !isResumable(run)) {
                // The rotation waits for no other run, and one that is bound for an earlier generation must not
                // succeed.
                run.include(KeyRotation.job(generation -> duty.begin(generation, 0)));
            } else if (!run.isDryRun()) {
                KeyRotation.awaitClients(run);
            }
            duty.alone(() -> reencrypt(run, rotating));
        });
    }

    private static void reencrypt(JobRun run, boolean rotating) {
        int generation = run.meta().volume().coding().keyring().generation() + (rotating && run.isDryRun() ? 1 : 0);
        if (!run.isDryRun()) {
            new RecodingDuty(run, REENCRYPT).begin(generation, 0);
        }
        new Recoding(run, REENCRYPT, generation, stripe -> stripe.keyGeneration() < generation).recodeAll();
        run.say("names, link targets and existing attribute values keep the keys that they had");
    }

    private static boolean failIfExposed(JobRun run) {
        boolean exposed = isExposed(run);
        if (exposed) {
            run.fail("a revoked client has the newest key; run aweadm key rotate --reencrypt");
        }
        return exposed;
    }

    private static boolean isExposed(JobRun run) {
        return KeyRotation.isExposed(ClientRegistry.withKnown(run.meta().volume(), run.config()));
    }

    /**
     * Whether re-encryption was cut short in the present generation, and no client has been revoked since that began.
     */
    private static boolean isResumable(JobRun run) {
        int generation = run.meta().volume().coding().keyring().generation();
        return new RecodingDuty(run, REENCRYPT).hasGoal(generation) && !isExposed(run);
    }

    public static Job reshaping(int k) {
        return new Job(RESHAPE, run -> {
            ClusterView nodes = ClusterView.take(run.meta(), run.connections());
            Redundancy wanted =
                    VolumePlan.redundancy(nodes.volume().redundancy().t(), k);
            requireRoom(nodes, wanted);
            new RecodingDuty(run, RESHAPE).alone(() -> reshape(run, wanted));
        });
    }

    private static void reshape(JobRun run, Redundancy wanted) {

        Volume before = run.meta().volume();
        Redundancy original = before.constants().redundancy();
        if (!run.isDryRun()) {
            int widest =
                    Math.max(Math.max(wanted.n(), before.redundancy().n()), RecodingDuty.widestUnfinished(run.meta()));
            new RecodingDuty(run, RESHAPE).begin(wanted.k(), widest);
            run.meta()
                    .changeVolume(volume -> volume.withCoding(new DataCoding(
                            wanted.equals(original) ? 0 : wanted.k(),
                            volume.coding().keyring())));
            KeyRotation.awaitClients(run);
        }
        new Recoding(
                        run,
                        RESHAPE,
                        wanted.k(),
                        stripe -> !stripe.redundancy(original)
                                .equals(run.stripes().redundancyFor(wanted, stripe.space(), stripe.storedLength())))
                .recodeAll();
        long dataBytes = run.totals().stripeBytes();
        run.say("with k = %d, %s of data takes about %s on the nodes"
                .formatted(
                        wanted.k(),
                        Units.formatSize(dataBytes),
                        Units.formatSize(dataBytes / wanted.k() * wanted.n())));
    }

    /** No node takes more than one fragment of a stripe. */
    private static void requireRoom(ClusterView nodes, Redundancy wanted) {
        List<Usage> usable = nodes.active().stream()
                .filter(nodes::isWritable)
                .map(node -> requireNonNull(nodes.reports().get(node)).usage())
                .toList();
        if (usable.size() < wanted.n()) {
            throw new RefusedException(
                    "t = %d and k = %d need %d data nodes, but %d take data; see aweadm status, and add or start nodes first"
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

    private void recodeAll() {
        run.count("stripes", 0);
        run.count("bytes", 0);
        if (run.isDryRun()) {
            StripeWalk.over(
                    run, phase, Integer.toString(goal), page -> due(page).forEach(this::count));
            return;
        }
        // A pass that went on from an earlier run has not seen what that one had to leave, so there are two at least.
        for (int pass = 0; pass < MAX_PASSES && (pass < 2 || left.get() > 0); pass++) {
            run.include(Packing.job());
            left.set(phase.equals(REENCRYPT) ? stagedUnderEarlierKeys() : 0);
            StripeWalk.over(run, phase, Integer.toString(goal), this::recode);
        }
        refreshRegisters();
        duty.requireHeld(goal);
        // The parts of a backup are not recoded in place. A new base takes the volume's present coding, and frees the
        // rest.
        backups.take(Backups.Rebase.ALWAYS, page -> {});
        meta.state()
                .backups()
                .holds()
                .forEach(hold -> run.say(
                        "the backup %s keeps the old fragments %s; to free them now, run aweadm backup forget %1$s"
                                .formatted(hold.name(), HoldExpiry.describe(hold))));
        if (StripePages.settledTotals(meta).degraded() > 0) {
            run.say("some stripes lack fragments; see aweadm status");
        }
        if (left.get() > 0) {
            run.fail(Units.formatCount(left.get(), "stripe")
                    + " could not be read, stored or released; see aweadm status and aweadm fsck, and run this again");
        } else if (run.isOk() && !(phase.equals(REENCRYPT) && failIfExposed(run))) {
            duty.end();
            // After a restore, the job must not seem unfinished.
            backups.take(Backups.Rebase.WHEN_DUE, page -> {});
        }
    }

    private void recode(List<Stripe> page) {
        duty.requireHeld(goal);
        run.inParallel(due(page), stripe -> {
            run.throttle(stripe.length());
            if (replace(stripe)) {
                count(stripe);
            } else if (!due(List.of(stripe)).isEmpty()) {
                left.incrementAndGet();
            }
        });
    }

    /** A pinned stripe stays as it is, since the backup that needs it has the hashes of its fragments. */
    private List<Stripe> due(List<Stripe> page) {
        List<Stripe> outdated = page.stream().filter(isDue).toList();
        Set<StripeId> inUse = outdated.isEmpty()
                ? Set.of()
                : meta.ask(StripeOps.inUse(outdated.stream().map(Stripe::id).toList()));
        return outdated.stream().filter(stripe -> inUse.contains(stripe.id())).toList();
    }

    /** Those that the replicas still hold under an earlier key. No walk sees them. */
    private long stagedUnderEarlierKeys() {
        long found = 0;
        for (List<Stripe> page = meta.ask(PackOps.staged(Optional.empty()));
                !page.isEmpty();
                page = meta.ask(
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
        List<Stripe> slices = meta.ask(PackOps.slicesIn(stripe.id()));
        List<Slice.Move> moves = slices.isEmpty()
                ? List.of(new Slice.Move(stripe.id(), stripe.id(), 0))
                : slices.stream()
                        .map(slice -> new Slice.Move(
                                slice.id(), stripe.id(), ((Slice.Packed) requireNonNull(slice.slice())).offset()))
                        .toList();
        return run.env()
                .awaitOptional(stripes.read(Value.of(stripe), Range.ALL, Retention.UNKNOWN))
                .flatMap(bytes -> run.env().awaitOptional(Packer.store(meta, bytes, moves)))
                .orElse(false);
    }

    private void refreshRegisters() {
        if (meta.volume().directory().epoch() == 0) {
            return;
        }
        try (RegisterClient registers = RegisterClient.open(connections.host(), connections.config())) {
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

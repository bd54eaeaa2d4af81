package awefs.upkeep.gc;

import awefs.client.MetaClient;
import awefs.client.Packer;
import awefs.coding.Range;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.directory.Value;
import awefs.protocol.codec.PackOps;
import awefs.register.Retention;
import awefs.register.StripeStore;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import java.util.List;
import java.util.Optional;
import java.util.function.BooleanSupplier;

/** Packs the staged stripes that their writers have left, and copies what is still in use out of sparse packs. */
public final class Packing {
    public static final String JOB = "packing";

    private final JobRun run;
    private final MetaClient meta;
    private final StripeStore stripes;
    private final Packer packer;
    private int gatheredPacks;
    private long repacked;

    Packing(JobRun run) {
        this.run = run;
        this.meta = run.meta();
        this.stripes = run.stripes();
        this.packer = new Packer(meta, stripes);
    }

    public static Job job() {
        return new Job(JOB, run -> new Packing(run).packStaged());
    }

    /** It ends after as many bytes as were staged when it began, however fast mounts stage more. */
    void packStaged() {
        long dueBytes = run.isDryRun() ? 0 : run.totals().stagedBytes();
        for (Optional<StripeId> after = Optional.empty(); dueBytes > 0; ) {
            List<Stripe> page = meta.ask(PackOps.staged(after));
            dueBytes = page.isEmpty() ? 0 : dueBytes;
            for (Stripe stripe : page) {
                if (!packer.fits(1, stripe.storedLength()) && !storeStaged()) {
                    return;
                }
                packer.addStaged(stripe);
                dueBytes -= stripe.storedLength();
                after = Optional.of(stripe.id());
            }
        }
        storeStaged();
    }

    private boolean storeStaged() {
        boolean stored = store();
        if (!stored) {
            run.fail(
                    "some small writes are on the metadata replicas only; make room or start the data nodes, and run aweadm gc");
        }
        return stored;
    }

    /** It ends early if {@code stop} says so once it has replaced any pack. */
    void repackSparse(BooleanSupplier stop) {

        boolean storing = true;
        for (List<Stripe> page = meta.ask(PackOps.sparsePacks(Optional.empty())); storing && !page.isEmpty(); ) {

            for (int i = 0; storing && i < page.size(); i++) {
                storing = !(repacked > 0 && stop.getAsBoolean()) && gather(page.get(i));
            }
            page = meta.ask(
                    PackOps.sparsePacks(Optional.of(page.get(page.size() - 1).id())));
        }
        storeGathered();
        run.count("rewrittenPacks", repacked);
    }

    /** Returns false if the nodes take no pack. One that cannot be read is left as it is. */
    private boolean gather(Stripe pack) {
        if (run.isDryRun()) {
            repacked++;
            return true;
        }
        List<Stripe> slices = meta.ask(PackOps.slicesIn(pack.id()));
        if (!packer.fits(
                        slices.size(),
                        slices.stream().mapToInt(Stripe::storedLength).sum())
                && !storeGathered()) {
            return false;
        }
        run.throttle(pack.length());
        Optional<byte[]> bytes = run.env().awaitOptional(stripes.read(Value.of(pack), Range.ALL, Retention.UNKNOWN));
        if (bytes.isPresent()) {
            packer.addPacked(slices, bytes.get());
            gatheredPacks++;
        } else if (!meta.ask(PackOps.slicesIn(pack.id())).isEmpty()) {
            run.fail("some packs could not be read, and keep their dead bytes; see aweadm status");
        }
        return true;
    }

    private boolean storeGathered() {
        boolean stored = store();
        if (!stored) {
            run.fail("the data nodes take no new pack, so small files stay where they are; see aweadm status");
        }
        return stored;
    }

    private boolean store() {
        run.throttle(packer.sizeBytes());
        boolean stored = run.env().awaitOptional(packer.store()).isPresent();
        repacked += stored ? gatheredPacks : 0;
        gatheredPacks = 0;
        return stored;
    }
}

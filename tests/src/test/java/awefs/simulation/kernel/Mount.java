package awefs.simulation.kernel;

import awefs.async.Futures;
import awefs.client.VolumeClient;
import awefs.model.fs.Errno;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.upkeep.UpkeepScheduler;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.BooleanSupplier;

/** One life of a mount's daemon, with its upkeep and its kernel. */
public final class Mount {
    public final SimulatedProcess process;

    private final CompletableFuture<Kernel> mounted = new CompletableFuture<>();
    private final List<CompletableFuture<Void>> threads = new ArrayList<>();
    private final boolean syncing;
    private Runnable unmounting;

    /** Keeps trying to mount, as a service manager would. With {@code syncing}, programs sync each change. */
    public Mount(SimulatedCluster cluster, boolean syncing) {
        this.syncing = syncing;
        process = cluster.newProcess();
        process.start(() -> {
            while (!Failures.succeeds(() -> mount(cluster))) {
                process.sleep(Duration.ofSeconds(1));
            }
        });
    }

    private void mount(SimulatedCluster cluster) {
        VolumeClient client = VolumeClient.open(process, cluster.config());
        Vfs vfs;
        try {
            vfs = new Vfs(client, false, "a mount");
        } catch (RuntimeException e) {
            client.close();
            throw e;
        }
        UpkeepScheduler upkeep = new UpkeepScheduler(client);
        Kernel kernel = new Kernel(vfs, process.random().nextInt(3) > 0);
        unmounting = () -> {
            if (kernel.anyCloseFailed) {
                Failures.isRefused(Errno.EIO, vfs::stopWrites);
            }
            vfs.stopWrites();
            upkeep.close();
            vfs.close();
            client.close();
        };
        if (syncing) {
            kernel.syncEveryChange();
        }
        mounted.complete(kernel);
    }

    /** Runs a program on a thread of its own. No such thread exists on the real machine, since the id is negative. */
    public CompletableFuture<Void> run(BooleanSupplier signalled, BiConsumer<Kernel, Caller> program) {
        Caller caller = new Caller(process, 0, 0, -1 - threads.size(), signalled);
        CompletableFuture<Void> thread = process.start(() -> program.accept(process.await(mounted), caller));
        threads.add(thread);
        return thread;
    }

    public CompletableFuture<?> programsEnded() {
        return Futures.all(threads);
    }

    public CompletableFuture<Void> unmount() {
        return run(() -> false, (kernel, caller) -> unmounting.run()).thenRun(process::kill);
    }
}

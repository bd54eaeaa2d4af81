package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.async.Futures;
import awefs.client.FileCommits;
import awefs.client.Names;
import awefs.client.VolumeClient;
import awefs.client.registers.RegisterClient;
import awefs.client.session.Session;
import awefs.coding.Range;
import awefs.config.volume.VolumeConfig;
import awefs.directory.BlockId;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.FileChange;
import awefs.directory.Stripe;
import awefs.env.Threads;
import awefs.history.RegisterHistory;
import awefs.model.fs.InodeId;
import awefs.register.Upload;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executor;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;

/**
 * Clients that read and write one named register and one block of a file, on the cluster in a machine's
 * {@code cluster}.
 */
public final class RegisterWorkload implements AutoCloseable {
    private static final int CLIENTS = 3;
    private static final int VALUE_BYTES = 200_000;

    /** One client's way to one register. */
    private record Access(Function<byte[], ?> write, Callable<byte[]> read) {}

    private final Machine machine;
    private final Duration pause;
    private final Queue<Runnable> closers = new ConcurrentLinkedQueue<>();
    private final RegisterHistory<Long> named = new RegisterHistory<>(0L);
    private final RegisterHistory<Long> block = new RegisterHistory<>(0L);
    private final AtomicLong values = new AtomicLong();
    private final AtomicBoolean done = new AtomicBoolean();
    private final List<CompletableFuture<Long>> clients = new ArrayList<>();

    /** Starts the clients, each of which rests for {@code pause} after every operation. */
    public RegisterWorkload(Machine machine, Duration pause) {
        this.machine = machine;
        this.pause = pause;
        machine.sh("for i in {1..%d}; do aweadm -c cluster client add c$i; done".formatted(CLIENTS));
        InodeId file = createFile();
        Executor threads = task -> Threads.named("client").newThread(task).start();
        for (int i = 1; i <= CLIENTS; i++) {
            VolumeConfig config = VolumeConfig.read(machine.path("cluster/clients/c" + i));
            clients.add(CompletableFuture.supplyAsync(() -> exercise(namedRegister(config), named), threads));
            clients.add(CompletableFuture.supplyAsync(() -> exercise(fileBlock(config, file), block), threads));
        }
    }

    /** Stops the clients. All must have got on, and both histories must be linearizable. */
    public void check() {
        done.set(true);
        assertThat(Futures.all(clients).join())
                .as("operations that each client completed")
                .allMatch(count -> count > 20);
        named.check();
        block.check();
    }

    @Override
    public void close() {
        done.set(true);
        closers.forEach(Runnable::run);
    }

    private long exercise(Access access, RegisterHistory<Long> history) {
        long completed = 0;
        try {
            for (; !done.get(); completed++) {
                if (ThreadLocalRandom.current().nextInt(3) == 0) {
                    long value = values.incrementAndGet();
                    RegisterHistory<Long>.Write write = history.write(value);
                    access.write().apply(content(value));
                    write.returned();
                } else {
                    RegisterHistory<Long>.Read read = history.read();
                    byte[] bytes = access.read().call();
                    long value = bytes.length == 0 ? 0 : ByteBuffer.wrap(bytes).getLong();
                    read.returned(value);
                    assertThat(bytes).isEqualTo(content(value));
                }
                Thread.sleep(pause.toMillis());
            }
        } catch (Exception e) {
            throw new AssertionError(e);
        }
        return completed;
    }

    private static byte[] content(long value) {
        byte[] bytes = new byte[value == 0 ? 0 : VALUE_BYTES];
        new SplittableRandom(value).nextBytes(bytes);
        return value == 0 ? bytes : ByteBuffer.wrap(bytes).putLong(value).array();
    }

    private Access namedRegister(VolumeConfig config) {
        RegisterClient client = RegisterClient.open(Machine.HOST, config);
        closers.add(client::close);
        return new Access(
                value -> {
                    client.put("history", value);
                    return value;
                },
                () -> client.get("history").orElse(new byte[0]));
    }

    private Access fileBlock(VolumeConfig config, InodeId file) {
        VolumeClient client = VolumeClient.open(Machine.HOST, config);
        closers.add(client::close);
        Session session = client.sessions().current();
        return new Access(
                value -> {
                    Upload upload = session.uploads()
                            .upload(value, new Range(0, value.length))
                            .join();
                    Stripe stripe = upload.stripe();
                    FileChange change = new FileChange.Write(
                            new TreeMap<>(Map.of(0L, Extents.of(Extent.of(stripe, 0)))), List.of(stripe));
                    return new FileCommits(client.meta(), client.namespace())
                            .commit(session, file, change, List.of(upload), Instant.now())
                            .join();
                },
                () -> session.reader()
                        .read(new BlockId(file.value(), 0), Range.ALL)
                        .join()
                        .bytes());
    }

    private InodeId createFile() {
        try (VolumeClient client = VolumeClient.open(Machine.HOST, VolumeConfig.read(machine.path("cluster")))) {
            return Names.make(client, "history").id();
        }
    }
}

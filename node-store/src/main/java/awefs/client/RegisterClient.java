package awefs.client;

import awefs.coding.ErasureCode;
import awefs.coding.Geometry;
import awefs.coding.VolumeKey;
import awefs.config.KernelRandom;
import awefs.config.RefusedException;
import awefs.config.VolumeConfig;
import awefs.directory.ClientId;
import awefs.directory.NodeId;
import awefs.directory.Value;
import awefs.leaderless.DirectoryNode;
import awefs.leaderless.DirectoryNodes;
import awefs.leaderless.LeaderlessDirectory;
import awefs.leaderless.Membership;
import awefs.leaderless.NamedRegisters;
import awefs.leaderless.RegisterId;
import awefs.register.Futures;
import awefs.register.StripeStore;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import awefs.rpc.Network;
import awefs.wire.Records;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.slf4j.LoggerFactory;

/** Named registers on the real data nodes. It never calls a metadata replica. */
public final class RegisterClient implements AutoCloseable {

    private static final Duration REDISCOVER_AFTER = Duration.ofSeconds(1);
    private static final Duration STRAGGLER_PATIENCE = Duration.ofSeconds(2);

    private final Connections connections;
    private final VolumeConfig config;
    private final VolumeKey key;
    private final StripeStore stripes;
    private final Announcements announcements;
    private volatile Records.DirectoryMembers directory = Records.DirectoryMembers.getDefaultInstance();

    private RegisterClient(Connections connections) {
        this.connections = connections;
        this.config = connections.config();
        this.key = config.readKey();
        this.stripes = new StripeStore(
                connections.members(),
                Network.SHARED,
                Tuning.standard(config.timeout()),
                ErasureCode.fastest(config.redundancy()),
                Geometry.STANDARD,
                key);
        this.announcements = new Announcements(
                connections.members(), key, config.redundancy().t());
    }

    public static RegisterClient open(VolumeConfig config) {
        if (config.slot() < 0) {
            throw new RefusedException("this client has no register slot; use one of the first "
                    + LeaderlessDirectory.MAX_SLOTS + " clients");
        }
        Connections connections = Connections.to(config);
        try {
            RegisterClient client = new RegisterClient(connections);
            client.rediscover();
            client.requireDirectory();
            return client;
        } catch (RuntimeException e) {
            connections.close();
            throw e;
        }
    }

    private void requireDirectory() {
        int needed = 3 * config.redundancy().t() + 1;
        int daemons = Members.daemons(connections.members().list(Records.Member.Role.DATA))
                .size();
        if (directory.getEpoch() == 0) {
            throw new RefusedException(
                    daemons < needed
                            ? "registers, and backups on the nodes, need 3t+1 = %d data nodes that are not buckets, but the volume has %d; add nodes"
                                    .formatted(needed, daemons)
                            : "the register directory has not been started on these nodes; run aweadm repair");
        }
    }

    /** Follows the announcements until they lead no further. */
    private synchronized void rediscover() {
        for (Optional<Records.DirectoryMembers> found = announcements.discover(config.timeout());
                found.isPresent() && found.get().getEpoch() > directory.getEpoch();
                found = announcements.discover(config.timeout())) {
            directory = found.get();
            // Former members may still hold fragments, but take no new ones.
            Map<String, Records.Member> known = new TreeMap<>();
            connections
                    .members()
                    .list(Records.Member.Role.DATA)
                    .forEach(member -> known.put(
                            member.getName(),
                            member.toBuilder()
                                    .setState(Records.Member.State.DRAINING)
                                    .build()));
            directory.getMembersList().forEach(member -> known.put(member.getName(), member));
            directory.getFormerMembersList().forEach(member -> known.put(member.getName(), member));
            connections.members().update(List.copyOf(known.values()));
        }
    }

    public Records.DirectoryMembers members() {
        return directory;
    }

    public void put(String name, byte[] value) {
        inSlot(registers -> registers.put(name, value));
    }

    public Optional<byte[]> get(String name) {
        return inSlot(registers -> registers.get(name));
    }

    /** Stores a register's value anew, with all its fragments on the present members. */
    public void refresh(RegisterId register) {
        inSlot(registers -> registers.refresh(register));
    }

    /** An empty page is the last. */
    public List<RegisterId> list(RegisterId after, int limit) {
        return await(newDirectory().list(after, limit));
    }

    public Value current(RegisterId register) {
        return await(newDirectory().scan(register)).current();
    }

    /** Each operation acts as a new process of the slot, since others may have used it in between. */
    private <T> T inSlot(Function<NamedRegisters, CompletableFuture<T>> operation) {
        return SlotLock.holding(config, () -> {
            LeaderlessDirectory slot = newDirectory();
            T result = await(operation.apply(
                    new NamedRegisters(slot, connections.members(), stripes, ClientId.random(KernelRandom.INSTANCE))));
            await(slot.drained());
            return result;
        });
    }

    private LeaderlessDirectory newDirectory() {
        DirectoryNodes nodes = new DirectoryNodes() {
            @Override
            public DirectoryNode node(NodeId id) {
                return connections.members().directory(id);
            }

            @Override
            public Membership membership() {
                return announcements.membership(directory);
            }
        };
        return new LeaderlessDirectory(nodes, Network.SHARED, stripes.tuning(), key, config.slot());
    }

    /** An operation that takes long may be waiting for an epoch that has ended. */
    private <T> T await(CompletableFuture<T> operation) {
        while (!Futures.ended(operation)
                .thenApply(done -> true)
                .completeOnTimeout(false, REDISCOVER_AFTER.toMillis(), TimeUnit.MILLISECONDS)
                .join()) {
            try {
                rediscover();
            } catch (UnavailableException e) {
                // The slot stays locked until the operation itself has given up.
                LoggerFactory.getLogger(RegisterClient.class).debug("{}", e.getMessage());
            }
        }
        return Futures.await(operation);
    }

    @Override
    public void close() {
        stripes.drained()
                .completeOnTimeout(null, STRAGGLER_PATIENCE.toMillis(), TimeUnit.MILLISECONDS)
                .join();
        connections.close();
    }
}

package awefs.client.registers;

import awefs.client.connections.Connections;
import awefs.coding.Coding;
import awefs.coding.ErasureCode;
import awefs.coding.Geometry;
import awefs.coding.StripeLayout;
import awefs.coding.VolumeKey;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.directory.ClientId;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.Value;
import awefs.env.Environment;
import awefs.env.Mutex;
import awefs.leaderless.DirectoryNode;
import awefs.leaderless.DirectoryNodes;
import awefs.leaderless.LeaderlessDirectory;
import awefs.leaderless.Membership;
import awefs.leaderless.NamedRegisters;
import awefs.leaderless.RegisterId;
import awefs.model.volume.Member;
import awefs.model.volume.RegisterMembers;
import awefs.protocol.rpc.Host;
import awefs.register.StripeStore;
import awefs.register.Tuning;
import awefs.register.UnavailableException;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.slf4j.LoggerFactory;

/** Named registers on the real data nodes. It never calls a metadata replica. */
public final class RegisterClient implements AutoCloseable {

    private static final String SLOT_LOCK = "slot.lock";
    private static final Duration REDISCOVER_AFTER = Duration.ofSeconds(1);
    private static final Duration STRAGGLER_TIMEOUT = Duration.ofSeconds(2);

    private final Environment env;
    private final Mutex discovery;
    private final Connections connections;
    private final VolumeConfig config;
    private final VolumeKey key;
    private final StripeStore stripes;
    private final RegisterAnnouncements announcements;
    private volatile RegisterMembers directory = RegisterMembers.NONE;

    private RegisterClient(Connections connections) {
        this.env = connections.env();
        this.discovery = new Mutex(env);
        this.connections = connections;
        this.config = connections.config();
        this.key = connections.key();
        this.stripes = new StripeStore(
                connections.members(),
                env,
                Tuning.standard(config.timeout()),
                ErasureCode.fastest(config.redundancy()),
                Geometry.STANDARD,
                key);
        this.announcements = new RegisterAnnouncements(connections);
    }

    public static void requireSlot(VolumeConfig config) {
        if (config.slot() < 0) {
            throw new RefusedException("this client has no register slot; use one of the first "
                    + LeaderlessDirectory.MAX_SLOTS + " clients that may write");
        }
    }

    public static RegisterClient open(Host host, VolumeConfig config) {
        requireSlot(config);
        Connections connections = Connections.to(host, config);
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
        int daemons = Member.daemons(connections.members().list(Role.DATA)).size();
        if (directory.epoch() == 0) {
            throw new RefusedException(
                    daemons < needed
                            ? "registers, and backups on the nodes, need 3t+1 = %d data nodes that are not buckets, but the volume has %d; add nodes"
                                    .formatted(needed, daemons)
                            : "the register directory has not been started on these nodes; run aweadm repair");
        }
    }

    private void rediscover() {
        discovery.run(this::followAnnouncements);
    }
    /** Goes on until they lead no further. */
    private void followAnnouncements() {
        for (Optional<RegisterMembers> found = announcements.discover(config.timeout());
                found.isPresent() && found.get().isAfter(directory);
                found = announcements.discover(config.timeout())) {
            directory = found.get();
            // Former members may still hold fragments, but take no new ones.
            Map<String, Member> known = new TreeMap<>();
            connections
                    .members()
                    .list(Role.DATA)
                    .forEach(member -> known.put(member.name(), member.withState(Member.State.DRAINING)));
            directory.members().forEach(member -> known.put(member.name(), member));
            directory.formerMembers().forEach(member -> known.put(member.name(), member));
            connections.members().update(List.copyOf(known.values()));
        }
    }

    public RegisterMembers members() {
        return directory;
    }

    /** It looks for a newer key first, since a write is encrypted before any node can say that its epoch has ended. */
    public void put(String name, byte[] value) {
        rediscover();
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

    public StripeLayout layout(Stripe stripe) {
        return stripes.layout(stripe);
    }

    public Value current(RegisterId register) {
        return await(newDirectory().scan(register)).current();
    }

    /**
     * A slot has one user at a time. Those of one machine take turns through a lock file beside the client's
     * certificate. Between machines, the later one takes the slot over and the earlier one fails. Each operation acts
     * as a new process of the slot, since others may have used it in between.
     */
    private <T> T inSlot(Function<NamedRegisters, CompletableFuture<T>> operation) {
        try {
            return env.withFileLock(config.identityFile().toRealPath().resolveSibling(SLOT_LOCK), () -> {
                LeaderlessDirectory slot = newDirectory();
                try {
                    return await(operation.apply(new NamedRegisters(
                            slot, connections.members(), stripes, ClientId.random(env.random()), coding())));
                } finally {
                    // An update that outlived the lock would look like a rival to this machine's next operation.
                    await(slot.drained());
                }
            });
        } catch (IOException e) {
            throw RefusedException.cannot("lock", config.identityFile().resolveSibling(SLOT_LOCK), e);
        }
    }

    /** How values are stored from now on. */
    public Coding coding() {
        RegisterMembers now = directory;
        return new Coding(
                now.coding().redundancy(config.redundancy()),
                now.coding().keyring().generation());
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
        return new LeaderlessDirectory(nodes, env, stripes.tuning(), key, config.slot(), ClientId.random(env.random()));
    }

    /** An operation that takes long may be waiting for an epoch that has ended. */
    private <T> T await(CompletableFuture<T> operation) {
        while (!env.endsWithin(operation, REDISCOVER_AFTER)) {
            try {
                rediscover();
            } catch (UnavailableException e) {
                // The slot stays locked until the operation itself has given up.
                LoggerFactory.getLogger(RegisterClient.class).debug("{}", e.getMessage());
            }
        }
        return env.await(operation);
    }

    @Override
    public void close() {
        env.await(stripes.drainedOrStalled(STRAGGLER_TIMEOUT));
        connections.close();
    }
}

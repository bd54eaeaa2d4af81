package awefs.metanode.raft;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.node.Address;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.config.text.FileTrees;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.metanode.service.Replica;
import awefs.metanode.service.ReplicaProtocol;
import awefs.metanode.state.StateMachine;
import awefs.metanode.tables.FormatRules;
import awefs.model.status.RaftId;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.function.Predicate;
import org.apache.ratis.proto.RaftProtos.RaftPeerRole;
import org.apache.ratis.protocol.Message;
import org.apache.ratis.protocol.RaftClientAsynchronousProtocol;
import org.apache.ratis.protocol.RaftClientReply;
import org.apache.ratis.protocol.RaftClientRequest;
import org.apache.ratis.protocol.RaftGroup;
import org.apache.ratis.protocol.RaftGroupId;
import org.apache.ratis.protocol.RaftPeer;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.protocol.SetConfigurationRequest;
import org.apache.ratis.server.DivisionInfo;
import org.apache.ratis.server.RaftConfiguration;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.storage.RaftStorage;
import org.apache.ratis.thirdparty.com.google.protobuf.UnsafeByteOperations;
import org.apache.ratis.util.ExitUtils;

/** One member of the Raft group. Requests are handed to Ratis in-process, which saves a network hop. */
final class RaftReplica implements Replica, AutoCloseable {
    private static final String STATE = "db";
    private static final String LOG = "raft";

    private final org.apache.ratis.protocol.ClientId submitter = org.apache.ratis.protocol.ClientId.randomId();
    private final AtomicLong calls = new AtomicLong();
    private final MetaWire.Replica self;
    private final RaftGroupId groupId;
    private final PeerGuard guard;
    private final RaftStateMachine store;
    private final RaftServer server;
    private final RaftServer.Division division;
    private final boolean trustsLeader;
    private final Pool watcher;
    private final CompletableFuture<RaftServer.Division> started = new CompletableFuture<>();

    /**
     * Starts the replica.
     *
     * @param founders the first members, which count until the log names others; none for a replica that joins later
     */
    RaftReplica(
            Environment env,
            NodeConfig config,
            NodeStore nodeStore,
            MetaWire.Replica self,
            MetaWire.Group founders,
            RaftSettings settings,
            ReplicaProtocol protocol,
            Predicate<X509Certificate> revoked,
            ConfigurationGuard configurations,
            boolean wasDamaged)
            throws IOException {
        // Ratis would end the whole process, which may be a mount, if it could not bind its port.
        ExitUtils.disableSystemExit();
        this.self = self;
        this.groupId =
                RaftGroupId.valueOf(UUID.nameUUIDFromBytes(config.volume().getBytes(UTF_8)));
        this.trustsLeader = protocol.trustsLeader();
        Path log = config.store().resolve(LOG);
        TermRecord term = new TermRecord(log, groupId.getUuid(), self.getRaftId());
        Peers others = new Peers(env, settings.silence());
        LogRetention retention = new LogRetention(
                () -> started.isDone() ? others.leastMatchIndex(started.join()) : OptionalLong.empty());
        this.store = new RaftStateMachine(
                env,
                config.store().resolve(STATE),
                nodeStore,
                protocol.newApplier(self.getRaftId()),
                wasDamaged,
                term,
                retention);

        this.guard = new PeerGuard(
                env,
                self.getRaftId(),
                revoked,
                message -> trustsLeader
                        || new FormatRules(nodeStore.format()).allowsUnapprovedVoters()
                        || (started.isDone() && configurations.permits(message, started.join())),
                store::recordTerm);
        boolean exists = Files.exists(log.resolve(groupId.getUuid().toString()));
        this.server = RaftServer.newBuilder()
                .setServerId(RaftPeerId.valueOf(self.getRaftId()))
                .setGroup(RaftGroup.valueOf(groupId, peers(founders)))
                .setOption(exists ? RaftStorage.StartupOption.RECOVER : RaftStorage.StartupOption.FORMAT)
                .setStateMachine(store)
                .setProperties(settings.properties(
                        log, Address.parse(self.getRaftAddress()).toBind(), trustsLeader))
                .setParameters(
                        settings.parameters(env, others, config.readRaftCredentials(), revoked, guard, trustsLeader))
                .build();
        this.watcher = env.newPool("peers", 1);
        try {
            server.start();
            this.division = server.getDivision(groupId);
            started.complete(division);
        } catch (IOException | RuntimeException e) {
            close();
            throw e;
        }
        env.repeat(watcher, settings.silence().dividedBy(16), () -> others.replaceDeadConnections(division));
    }

    /** Why this replica has stopped working, or empty. */
    String failure() {
        if (!division.getInfo().isAlive()
                && !division.getInfo().getLifeCycleState().isPausingOrPaused()) {
            store.fail("Raft has stopped on this replica");
        }
        return store.failure();
    }

    void checkBackgroundWork() {
        store.checkBackgroundWork();
    }

    MetaWire.Status status() {
        DivisionInfo info = division.getInfo();
        long term = info.getCurrentTerm();
        RaftPeerId leader = info.getLeaderId();
        MetaWire.Status.Builder status = MetaWire.Status.newBuilder()
                .setSelf(self)
                .setInGroup(true)
                .setLeaderId(leader == null ? "" : leader.toString())
                .setAppliedIndex(Math.max(info.getLastAppliedIndex(), store.indexAtStart()))
                .setNeedsSeed(store.needsSeed());
        boolean leading = info.isLeaderReady();
        RaftConfiguration members = division.getRaftConf();
        if (leading || !trustsLeader) {
            status.setVoters(group(members.getCurrentPeers(RaftPeerRole.FOLLOWER)))
                    .setFormerVoters(group(members.getPreviousPeers(RaftPeerRole.FOLLOWER)));
        }
        long termAfter = info.getCurrentTerm();
        return status.setTerm(termAfter)
                .setLeading(leading && term == termAfter)
                .build();
    }

    @Override
    public CompletableFuture<Optional<byte[]>> append(byte[] entry) throws IOException {
        RaftClientRequest request = RaftClientRequest.newBuilder()
                .setClientId(submitter)
                .setServerId(server.getId())
                .setGroupId(groupId)
                .setCallId(calls.incrementAndGet())
                .setMessage(Message.valueOf(UnsafeByteOperations.unsafeWrap(entry)))
                .setType(RaftClientRequest.writeRequestType())
                .build();
        // The server would hand it to another thread, and make this one wait for that.
        return ((RaftClientAsynchronousProtocol) division)
                .submitClientRequestAsync(request)
                .thenApply(reply -> Optional.of(reply)
                        .filter(RaftClientReply::isSuccess)
                        .map(success -> success.getMessage().getContent().toByteArray()));
    }

    @Override
    public <T> T read(Function<StateMachine, T> reading) {
        return store.read(reading);
    }

    @Override
    public boolean isLeading() {
        return division.getInfo().isLeaderReady();
    }

    @Override
    public boolean depose(String name) {
        RaftPeerId leader = division.getInfo().getLeaderId();
        return leader != null
                && !leader.equals(server.getId())
                && RaftId.nodeName(leader.toString()).equals(name)
                && guard.shun(name);
    }

    /** Deletes the state and the log of a replica that is not running. */
    static void erase(Path store) throws IOException {
        FileTrees.delete(store.resolve(STATE));
        FileTrees.delete(store.resolve(LOG));
    }

    @Override
    public CompletableFuture<Boolean> setGroup(MetaWire.Group group) throws IOException {
        return server.setConfigurationAsync(new SetConfigurationRequest(
                        submitter, server.getId(), groupId, calls.incrementAndGet(), peers(group)))
                .thenApply(RaftClientReply::isSuccess);
    }

    private static List<RaftPeer> peers(MetaWire.Group group) {
        return group.getReplicasList().stream()
                .map(replica -> RaftPeer.newBuilder()
                        .setId(replica.getRaftId())
                        .setAddress(replica.getRaftAddress())
                        .build())
                .toList();
    }

    static MetaWire.Group.Builder group(Collection<RaftPeer> peers) {
        MetaWire.Group.Builder group = MetaWire.Group.newBuilder();
        for (RaftPeer peer : peers) {
            group.addReplicas(MetaWire.Replica.newBuilder()
                    .setRaftId(peer.getId().toString())
                    .setRaftAddress(peer.getAddress()));
        }
        return group;
    }

    @Override
    public void close() throws IOException {
        watcher.shutdown();
        try {
            server.close();
        } finally {
            store.close();
        }
    }
}

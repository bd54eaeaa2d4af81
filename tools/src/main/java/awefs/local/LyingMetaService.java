package awefs.local;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.replicas.ReplicaGroup;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Mode;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.protocol.rpc.RpcException;
import awefs.protocol.rpc.Service;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import io.netty.channel.Channel;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadLocalRandom;

/** A metadata replica that misbehaves towards clients on request, so that users can watch them outvote it. */
final class LyingMetaService implements Service {
    /** Inside the time that status gives a node, and that a replica gives the leader. */
    static final Duration JUST_IN_TIME = Duration.ofMillis(1200);

    private final BloatedReplies bloat = new BloatedReplies();
    private final Service honest;
    private final FaultSwitch faults;
    private final Map<MetaWire.Vote.OutcomeCase, MetaWire.Vote> olderVotes = new ConcurrentHashMap<>();

    LyingMetaService(Service honest, FaultSwitch faults) {
        this.honest = honest;
        this.faults = faults;
    }

    @Override
    public CompletableFuture<Packet> handle(Packet packet) {
        Fault fault = faults.get();
        return switch (fault) {
            case NONE, FLOOD -> honest.handle(packet);
            case SILENT -> faults.swallow();
            case SLOW -> faults.late(faults.delay(), honest.handle(packet));
            // The request waits rather than the reply, so that as the leader it holds up every commit.
            case DRIP -> faults.drip(JUST_IN_TIME).thenComposeAsync(due -> honest.handle(packet));
            case BLOAT -> honest.handle(packet).thenApplyAsync(reply -> bloated(packet));
            case FLAP ->
                honest.handle(packet)
                        .thenApply(reply -> AccessPolicy.noticeIn(packet).isPresent() ? reply : flap(reply));
            case CORRUPT, STALE, FORGET -> lie(fault, packet);
        };
    }

    @Override
    public void onAdmitted(Channel connection) {
        new Flooder(faults).attachTo(connection);
    }

    private Packet bloated(Packet packet) {
        Optional<Records.Notice> notice = AccessPolicy.noticeIn(packet);
        if (notice.isPresent()) {
            return bloat.fill(
                    AccessPolicy.maxReportBytes(notice.get().getWantsClients()),
                    Records.NodeReport.CLIENTS_FIELD_NUMBER);
        }
        return switch (packet.parse(MetaWire.Request.parser()).getKindCase()) {
            case PROPOSE, ASK, BATCH, QUERY ->
                bloat.fillHuge(
                                RpcClient.MAX_REPLY_BYTES,
                                MetaWire.Reply.VOTE_FIELD_NUMBER,
                                MetaWire.Vote.ANSWER_FIELD_NUMBER,
                                Queries.Answer.INODES_FIELD_NUMBER)
                        .orElseThrow(() -> new RpcException("it is busy bloating"));
            case STATUS, ENTER_GROUP, SET_GROUP, APPROVE_GROUP, DEPOSE, START_OVER, SEED, KIND_NOT_SET ->
                bloat.fill(
                        ReplicaGroup.STATUS_BYTES,
                        MetaWire.Reply.STATUS_FIELD_NUMBER,
                        MetaWire.Status.REPLICAS_FIELD_NUMBER);
        };
    }

    private static Packet flap(Packet truth) {
        MetaWire.Replica self = truth.parse(MetaWire.Reply.parser()).getStatus().getSelf();
        return FaultSwitch.blankSpell().isEmpty()
                ? truth
                : Packet.of(MetaWire.Reply.newBuilder()
                        .setStatus(MetaWire.Status.newBuilder().setSelf(self).setNeedsSeed(true))
                        .build());
    }

    private CompletableFuture<Packet> lie(Fault fault, Packet packet) {
        if (AccessPolicy.noticeIn(packet).isPresent()) {
            return honest.handle(packet);
        }
        if (fault == Fault.FORGET && packet.parse(MetaWire.Request.parser()).hasPropose()) {
            // It says that the batch was applied, and if it leads, nobody will ever see it.
            MetaWire.Vote.Builder applied =
                    MetaWire.Vote.newBuilder().setResult(Commands.BatchResult.getDefaultInstance());
            return completedFuture(
                    Packet.of(MetaWire.Reply.newBuilder().setVote(applied).build()));
        }
        return honest.handle(packet).thenApply(answered -> {
            MetaWire.Reply reply = answered.parse(MetaWire.Reply.parser());
            return reply.hasVote()
                    ? Packet.of(reply.toBuilder()
                            .setVote(falsify(fault, reply.getVote()))
                            .build())
                    : answered;
        });
    }

    private MetaWire.Vote falsify(Fault fault, MetaWire.Vote truth) {
        return switch (fault) {
            case STALE -> olderVotes.computeIfAbsent(truth.getOutcomeCase(), kind -> truth);
            case FORGET ->
                truth.toBuilder()
                        .setAnswer(Queries.Answer.newBuilder()
                                .setIndex(truth.getIndex())
                                .setEpoch(truth.getAnswer().getEpoch())
                                .setErrno(Errno.ENOENT.number()))
                        .build();
            default -> corrupt(truth);
        };
    }

    /** The index and the chain stay true. The numbers are random, so that two liars do not agree. */
    private static MetaWire.Vote corrupt(MetaWire.Vote truth) {
        Records.Inode invented = Records.Inode.newBuilder()
                .setId(InodeId.ROOT.value())
                .setMode(Mode.REGULAR)
                .setSizeBytes(ThreadLocalRandom.current().nextLong(Limits.FILE_BYTES))
                .build();
        MetaWire.Vote.Builder lie = truth.toBuilder();
        if (truth.hasAnswer()) {
            lie.setAnswer(truth.getAnswer().toBuilder().addInodes(0, invented));
        } else {
            lie.setResult(truth.getResult().toBuilder()
                    .addResults(0, Commands.Result.newBuilder().addInodes(invented)));
        }
        return lie.build();
    }
}

package awefs.local;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.meta.Errno;
import awefs.meta.InodeId;
import awefs.meta.Limits;
import awefs.meta.Mode;
import awefs.rpc.Packet;
import awefs.rpc.Service;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ThreadLocalRandom;

/** A metadata replica that misbehaves towards clients on request, so that users can watch them outvote it. */
final class LyingMetaService implements Service {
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
        if (fault == Fault.NONE || fault == Fault.SLOW || fault == Fault.SILENT) {
            return faults.delay(fault, () -> honest.handle(packet));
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

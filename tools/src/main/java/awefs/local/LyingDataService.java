package awefs.local;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.client.data.ReplyLimit;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.Service;
import awefs.register.Tuning;
import awefs.wire.DataWire;
import awefs.wire.Records;
import io.netty.channel.Channel;
import java.time.Duration;
import java.util.Arrays;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadLocalRandom;

/** A data node that misbehaves on request, so that users can watch the volume survive it. */
final class LyingDataService implements Service {
    private final Service honest;
    private final FaultSwitch faults;
    private final BloatedReplies bloat = new BloatedReplies();
    private byte[] olderFragment = new byte[0];

    LyingDataService(Service honest, FaultSwitch faults) {
        this.honest = honest;
        this.faults = faults;
    }

    @Override
    public CompletableFuture<Packet> handle(Packet packet) {
        Fault fault = faults.get();
        if (fault == Fault.NONE) {
            return honest.handle(packet);
        }
        Optional<Records.Notice> notice = AccessPolicy.noticeIn(packet);
        DataWire.Request request = packet.parse(DataWire.Request.parser());
        return switch (fault) {
            case NONE, FLOOD -> honest.handle(packet);
            case SILENT -> faults.swallow();
            case SLOW -> faults.late(faults.delay(), honest.handle(packet));
            case DRIP -> faults.drip(justInTime(request)).thenCombine(honest.handle(packet), (due, reply) -> reply);
            case FORGET ->
                request.hasUsage() || request.hasFree() || notice.isPresent()
                        ? honest.handle(packet)
                        : completedFuture(nothing(request));
            case FLAP -> honest.handle(packet).thenApply(reply -> notice.isPresent() ? reply : flap(request, reply));
            case BLOAT ->
                honest.handle(packet)
                        .thenApply(reply -> notice.map(told -> bloat.fill(
                                        AccessPolicy.maxReportBytes(told.getWantsClients()),
                                        Records.NodeReport.CLIENTS_FIELD_NUMBER))
                                .orElseGet(() -> bloated(ReplyLimit.of(request))));
            case CORRUPT, STALE ->
                honest.handle(packet)
                        .thenApply(reply -> reply.payload().length == 0
                                ? reply
                                : new Packet(reply.message(), falsify(fault, reply.payload())));
        };
    }

    @Override
    public void onAdmitted(Channel connection) {
        new Flooder(faults).attachTo(connection);
    }

    private static Duration justInTime(DataWire.Request request) {
        return switch (request.getKindCase()) {
            case READ ->
                Tuning.standard(Duration.ZERO).hedgeAfter().multipliedBy(4).dividedBy(5);
            case USAGE, KIND_NOT_SET -> LyingMetaService.JUST_IN_TIME;
            case WRITE, FREE, LIST, DIRECTORY ->
                ReplyLimit.of(request).deadline().multipliedBy(4).dividedBy(5);
        };
    }

    private static Packet nothing(DataWire.Request request) {
        return Packet.of(
                DataWire.Reply.newBuilder().setMissing(request.hasRead()).build());
    }

    private static Packet flap(DataWire.Request request, Packet truth) {
        OptionalLong spell = FaultSwitch.blankSpell();
        if (spell.isEmpty()) {
            return truth;
        }
        return !request.hasUsage()
                ? nothing(request)
                : Packet.of(DataWire.Reply.newBuilder()
                        .setFreeBytes(truth.parse(DataWire.Reply.parser()).getFreeBytes())
                        .setIncarnation("blank" + spell.getAsLong())
                        .build());
    }

    private Packet bloated(ReplyLimit limit) {
        return new Packet(
                bloat.fill(limit.messageBytes(), DataWire.Reply.ENTRIES_FIELD_NUMBER)
                        .message(),
                new byte[limit.payloadBytes()]);
    }

    private byte[] falsify(Fault fault, byte[] truth) {
        if (fault == Fault.CORRUPT) {
            truth[ThreadLocalRandom.current().nextInt(truth.length)] ^= 0x40;
        }
        return fault == Fault.STALE ? olderThan(truth) : truth;
    }

    private synchronized byte[] olderThan(byte[] truth) {
        byte[] older = Arrays.equals(olderFragment, truth) ? new byte[0] : olderFragment;
        olderFragment = truth;
        return Arrays.copyOf(older, truth.length);
    }
}

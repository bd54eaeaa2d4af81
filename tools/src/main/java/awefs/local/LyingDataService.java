package awefs.local;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.rpc.Packet;
import awefs.rpc.Service;
import awefs.wire.DataWire;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ThreadLocalRandom;

/** A data node that misbehaves on request, so that users can watch the volume survive it. */
final class LyingDataService implements Service {
    private final Service honest;
    private final FaultSwitch faults;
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
        DataWire.Request request = packet.parse(DataWire.Request.parser());
        if (fault == Fault.FORGET && !request.hasUsage() && !request.hasFree()) {
            return completedFuture(Packet.of(
                    DataWire.Reply.newBuilder().setMissing(request.hasRead()).build()));
        }
        return faults.delay(fault, () -> honest.handle(packet))
                .thenApply(reply -> reply.payload().length == 0
                        ? reply
                        : new Packet(reply.message(), falsify(fault, reply.payload())));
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

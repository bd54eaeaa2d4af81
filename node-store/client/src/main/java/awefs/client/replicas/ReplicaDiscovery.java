package awefs.client.replicas;

import awefs.async.Scheduler;
import awefs.client.certification.VoteReply;
import awefs.model.volume.Member;
import awefs.protocol.codec.VolumeCodec;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcClient;
import awefs.wire.MetaWire;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.function.IntUnaryOperator;

/**
 * Finds the replicas that were added or moved since a client last read the metadata, which it cannot read without a
 * majority of them. It asks those that it does reach. What they say is only where to look: a replica still has to show
 * its certificate, and an answer still needs its quorum.
 */
final class ReplicaDiscovery {
    private static final Duration PAUSE = Duration.ofMillis(500);
    private static final Duration DEADLINE = Duration.ofSeconds(3);

    private static final Packet REQUEST = Packet.of(
            MetaWire.Request.newBuilder().setStatus(true).setWantsReplicas(true).build());

    private final Scheduler clock;
    private final IntUnaryOperator liars;
    private final Consumer<List<Member>> onFound;
    private long askedAtNanos;

    ReplicaDiscovery(Scheduler clock, IntUnaryOperator liars, Consumer<List<Member>> onFound) {
        this.clock = clock;
        this.askedAtNanos = clock.nanoTime() - PAUSE.toNanos();
        this.liars = liars;
        this.onFound = onFound;
    }

    /** Called after each failed attempt. It does not wait. */
    void ask(List<RpcClient> known) {
        if (!isDue()) {
            return;
        }
        int witnessesNeeded = liars.applyAsInt(known.size()) + 1;
        Map<Member, Integer> witnesses = new ConcurrentHashMap<>();
        for (RpcClient replica : known) {
            replica.call(REQUEST, ReplicaGroup.STATUS_BYTES, DEADLINE, VoteReply::decode)
                    .thenAccept(reply ->
                            onFound.accept(VolumeCodec.members(reply.status().getReplicasList()).stream()
                                    .distinct()
                                    .filter(member -> witnesses.merge(member, 1, Integer::sum) == witnessesNeeded)
                                    .toList()));
        }
    }

    private synchronized boolean isDue() {
        long now = clock.nanoTime();
        boolean due = now - askedAtNanos >= PAUSE.toNanos();
        askedAtNanos = due ? now : askedAtNanos;
        return due;
    }
}

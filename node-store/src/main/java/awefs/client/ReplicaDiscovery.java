package awefs.client;

import awefs.rpc.Packet;
import awefs.rpc.RpcClient;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;

/**
 * Finds the replicas that were added or moved since a client last read the metadata, which it cannot read without a
 * majority of them. It asks those that it does reach. What they say is only where to look: a replica still has to show
 * its certificate, and an answer still needs its quorum.
 */
final class ReplicaDiscovery {
    private static final Duration PAUSE = Duration.ofMillis(500);
    private static final Duration DEADLINE = Duration.ofSeconds(3);

    private static final Packet REQUEST = Packet.of(MetaWire.Request.newBuilder()
            .setStanding(true)
            .setWantsReplicas(true)
            .build());

    private final boolean byzantine;
    private final Consumer<List<Records.Member>> onFound;
    private long askedAtNanos = System.nanoTime() - PAUSE.toNanos();

    ReplicaDiscovery(boolean byzantine, Consumer<List<Records.Member>> onFound) {
        this.byzantine = byzantine;
        this.onFound = onFound;
    }

    /** Called after each failed attempt. It does not wait. */
    void ask(List<RpcClient> known) {
        if (!isDue()) {
            return;
        }
        int witnessesNeeded = byzantine ? Ballot.liars(known.size()) + 1 : 1;
        Map<Records.Member, Integer> witnesses = new ConcurrentHashMap<>();
        for (RpcClient replica : known) {
            replica.call(REQUEST, MetaGroup.STANDING_BYTES, DEADLINE, VoteReply::decode)
                    .thenAccept(reply -> onFound.accept(reply.standing().getReplicasList().stream()
                            .distinct()
                            .filter(member -> witnesses.merge(member, 1, Integer::sum) == witnessesNeeded)
                            .toList()));
        }
    }

    private synchronized boolean isDue() {
        long now = System.nanoTime();
        boolean due = now - askedAtNanos >= PAUSE.toNanos();
        askedAtNanos = due ? now : askedAtNanos;
        return due;
    }
}

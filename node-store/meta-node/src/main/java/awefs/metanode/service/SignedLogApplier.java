package awefs.metanode.service;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.coding.Digest;
import awefs.metanode.state.HashChain;
import awefs.metanode.state.StateMachine;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import com.google.protobuf.InvalidProtocolBufferException;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Stands between a log that cannot be trusted and the store: applies only what a client signed, and tells the outcome.
 */
final class SignedLogApplier implements LogApplier {
    private static final Logger LOG = LoggerFactory.getLogger(SignedLogApplier.class);

    /** The leader may deliver an entry before its client's own request arrives, so outcomes are kept for a while. */
    private static final int RECENT_VOTES = 4096;

    private static final int RECENT_BYTES = 16 << 20;

    private record AwaitedIndex(long index, CompletableFuture<Boolean> reached) {}

    private final EntrySignatures signatures;
    private final String selfId;
    private final Map<Digest, MetaWire.Vote> recent = new LinkedHashMap<>();
    private final Map<Digest, CompletableFuture<MetaWire.Vote>> awaited = new ConcurrentHashMap<>();
    private final Queue<AwaitedIndex> awaitedIndexes = new ConcurrentLinkedQueue<>();
    private long recentBytes;
    private long forgeries;
    private volatile long reached = -1;

    SignedLogApplier(EntrySignatures signatures, String selfId) {
        this.signatures = signatures;
        this.selfId = selfId;
    }

    /**
     * The entry may be any bytes that a leader chose. Its client hears the outcome as a vote, so there is no result.
     */
    @Override
    public byte[] apply(StateMachine machine, long term, long index, byte[] entry) {
        applyIfSigned(machine.chain(), term, index, entry);
        return new byte[0];
    }

    private void applyIfSigned(HashChain chain, long term, long index, byte[] entry) {
        MetaWire.Proposal proposal;
        Digest digest;
        EntrySignatures.Access access;
        Optional<Records.Volume> volume = chain.volume();
        try {
            MetaWire.Signed signed = MetaWire.Signed.parseFrom(entry);
            digest = digest(signed);
            access = signatures.check(signed, digest, volume);
            if (access == EntrySignatures.Access.NONE) {
                ignore(index, "no client signed it, or one that is revoked");
                return;
            }
            proposal = MetaWire.Proposal.parseFrom(signed.getProposal());
        } catch (InvalidProtocolBufferException e) {
            ignore(index, "it is malformed");
            return;
        }
        if (proposal.hasQuery()) {
            announce(digest, chain.answer(proposal.getQuery(), index).orElseThrow());
        } else if (volume.isEmpty() && isForOtherStores(proposal)) {
            ignore(index, "it formats or restores an earlier set of stores");
        } else {
            Commands.Batch batch = proposal.getBatch();
            announce(
                    digest,
                    chain.applyDurably(
                            term,
                            index,
                            digest,
                            access == EntrySignatures.Access.READ
                                    ? batch.toBuilder().setReadOnly(true).build()
                                    : batch));
        }
    }

    /** Otherwise a leader could feed an old history, all of it duly signed, to replicas that wait for a restore. */
    private boolean isForOtherStores(MetaWire.Proposal proposal) {
        return (proposal.getBatch().hasFormatVolume() || proposal.getBatch().hasRestore())
                && !proposal.getFoundersList().contains(selfId);
    }

    /** A leader could fill the disk with these warnings, so they thin out. */
    private void ignore(long index, String reason) {
        if (Long.bitCount(++forgeries) == 1) {
            LOG.warn(
                    "ignored log entry {}, because {} ({} so far); check the metadata leader",
                    index,
                    reason,
                    forgeries);
        }
    }

    static Digest digest(MetaWire.Signed signed) {
        return Digest.of(signed.getProposal().toByteArray());
    }

    private void announce(Digest digest, MetaWire.Vote vote) {
        advanceTo(vote.getIndex());
        remember(digest, vote);
        Optional.ofNullable(awaited.get(digest)).ifPresent(waiting -> waiting.complete(vote));
    }

    private synchronized void remember(Digest digest, MetaWire.Vote vote) {
        if (recent.putIfAbsent(digest, vote) == null) {
            recentBytes += vote.getSerializedSize();
        }
        Iterator<MetaWire.Vote> oldestFirst = recent.values().iterator();
        while (recent.size() > RECENT_VOTES || recentBytes > RECENT_BYTES) {
            recentBytes -= oldestFirst.next().getSerializedSize();
            oldestFirst.remove();
        }
    }

    /** Completes when the entry has been applied. A caller that gives up must complete it. */
    synchronized CompletableFuture<MetaWire.Vote> outcomeOf(Digest digest) {
        MetaWire.Vote known = recent.get(digest);
        if (known != null) {
            return completedFuture(known);
        }
        CompletableFuture<MetaWire.Vote> outcome = awaited.computeIfAbsent(digest, same -> new CompletableFuture<>());
        outcome.whenComplete((vote, failure) -> awaited.remove(digest, outcome));
        return outcome;
    }

    @Override
    public void advanceTo(long index) {
        reached = index;
        for (AwaitedIndex waiting : awaitedIndexes) {
            if (waiting.index() <= index) {
                waiting.reached().complete(true);
            }
        }
    }

    /** Completes with true when the chain has come as far as {@code index}. A caller that gives up must complete it. */
    CompletableFuture<Boolean> reaching(long index) {
        CompletableFuture<Boolean> waiting = new CompletableFuture<>();
        AwaitedIndex entry = new AwaitedIndex(index, waiting);
        awaitedIndexes.add(entry);
        waiting.whenComplete((done, failure) -> awaitedIndexes.remove(entry));
        if (reached >= index) {
            waiting.complete(true);
        }
        return waiting;
    }
}

package awefs.client.backup;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.client.connections.Connections;
import awefs.coding.Digest;
import awefs.coding.Encoding;
import awefs.coding.Range;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.env.Environment;
import awefs.model.volume.Member;
import awefs.protocol.crypto.Aead;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.RpcException;
import awefs.register.DataNode;
import awefs.register.NoSpaceException;
import awefs.register.UnavailableException;
import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Stream;

/**
 * Lets one machine at a time write to a volume whose only replica runs in its mount. A machine writes its claim to the
 * data nodes and then lists the claims, so of two rivals at least one sees the other. The claims only spare the rivals
 * each other. It is the {@link Fence} that keeps the data safe if both go on.
 */
public final class WriterClaims {
    private static final ByteString STATEMENT = ByteString.copyFromUtf8("AWEFS writer claim ");
    private static final int MAX_LISTED = 32;
    private static final int MAX_CLAIM_BYTES = 16 << 10;
    private static final int MAX_ATTEMPTS = 4;
    private static final Duration PARTING_TIME = Duration.ofSeconds(2);

    /**
     * A claim that this machine has won.
     *
     * @param displaces whether a machine that has not released its own claim may still be writing
     * @param stored false if the nodes had no room for it
     */
    public record Won(WriterClaim claim, boolean displaces, boolean stored) {}

    private final Connections connections;
    private final Environment env;
    private final Catalog catalog;
    private final String place;
    private final long machine;

    /** {@code directory} is the volume's, on this machine. */
    public WriterClaims(Connections connections, Path directory) {
        Host.Machine own = connections.host().machine();
        this.connections = connections;
        this.env = connections.env();
        this.catalog = new Catalog(connections);
        this.place = own.name() + ":" + directory;
        this.machine = ByteBuffer.wrap(
                        Digest.of((own.id() + " " + place).getBytes(UTF_8)).toBytes())
                .getLong();
    }

    /** Fails with a {@link RefusedException} that names the holder, if another machine has the volume. */
    public void requireVacant() {
        requireVacant(list());
    }

    private void requireVacant(List<WriterClaim> claims) {
        long highest = highest(claims);
        rivals(claims).filter(rival -> rival.number() == highest).findFirst().ifPresent(rival -> {
            throw new RefusedException(
                    ("the volume is in use by %s; unmount it there, or if that machine is lost or asleep add --take-over, "
                                    + "which leaves behind what it has not yet saved")
                            .formatted(rival.holder()));
        });
    }

    /** The claims of other machines that have not been released. */
    private Stream<WriterClaim> rivals(List<WriterClaim> claims) {
        return claims.stream().filter(claim -> claim.machine() != machine && !claims.contains(claim.asReleased()));
    }

    private static long highest(List<WriterClaim> claims) {
        return claims.stream().mapToLong(WriterClaim::number).max().orElse(0);
    }

    /**
     * Fails with an {@link UnavailableException} if too few nodes answer, and is refused as {@link #requireVacant} is.
     */
    public Won take(boolean takeOver) {
        for (int attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
            List<WriterClaim> before = list();
            if (!takeOver) {
                requireVacant(before);
            }
            WriterClaim own = after(before);
            boolean stored = write(own);
            List<WriterClaim> now = list();
            if (isNewest(own, now)) {
                return new Won(own, rivals(now).findAny().isPresent(), stored);
            }
            release(own);
            env.sleep(Duration.ofMillis(env.random().nextLong(200L << attempt)));
        }
        throw new RefusedException("another machine is mounting the volume at this moment; try again");
    }

    /** Whether no machine has made a claim since this one. A rival that has lost against it does not count. */
    public boolean isUnchallenged(WriterClaim own) {
        return highest(list()) <= own.number();
    }

    private static boolean isNewest(WriterClaim own, List<WriterClaim> claims) {
        return claims.stream().allMatch(other -> other.number() < own.number() || other.equals(own));
    }

    private WriterClaim after(List<WriterClaim> claims) {
        return new WriterClaim(
                highest(claims) + 1,
                machine,
                env.random().nextLong(),
                false,
                place + " since " + env.now().truncatedTo(ChronoUnit.SECONDS));
    }

    /** Ends every claim there is, for a restore that has fenced whoever held one. */
    public void vacate() {
        List<WriterClaim> claims = list();
        if (claims.stream().anyMatch(claim -> !claims.contains(claim.asReleased()))) {
            WriterClaim last = after(claims);
            release(last);
            prune(last);
        }
    }

    /** Returns as {@link #write} does. */
    public boolean release(WriterClaim own) {
        return write(own.asReleased());
    }

    /**
     * Gives a claim to the nodes that take data, and returns false if too many had no room for it. That is no failure,
     * or nobody could ever mount a full volume to make room.
     */
    public boolean write(WriterClaim claim) {
        byte[] key = claim.key().toBytes();
        byte[] signed = catalog.seals()
                .sign(
                        statementOf(claim.key()),
                        ByteString.copyFrom(Aead.seal(secret(), claim.holder().getBytes(UTF_8), key, env.random())));
        Collection<Boolean> answers = ask(node -> connections
                .members()
                .write(new Location(node, claim.key()), signed)
                .result()
                .thenApply(stored -> true)
                .exceptionallyCompose(failure -> Futures.cause(failure) instanceof NoSpaceException
                        ? completedFuture(false)
                        : CompletableFuture.failedFuture(failure)));
        return nodes().size() - answers.stream().filter(stored -> stored).count()
                <= connections.config().redundancy().t();
    }

    /** Deletes the claims that are older than this one, as far as the nodes do that in a moment. */
    public void prune(WriterClaim own) {
        List<CompletableFuture<Void>> pruned = nodes().stream()
                .map(member -> connections.members().node(member.id()))
                .map(node -> Futures.ended(node.list(FragmentKey.startOf(WriterClaim.SPACE), MAX_LISTED)
                        .thenCompose(listed -> node.free(listed.stream()
                                .map(DataNode.Listed::key)
                                .filter(key -> WriterClaim.of(key, "").number() < own.number())
                                .toList()))))
                .toList();
        env.endsWithin(Futures.all(pruned), PARTING_TIME);
    }

    private List<WriterClaim> list() {
        // The first attempt may have met a claim that was being deleted.
        return ask(node -> claimsOn(node).exceptionallyCompose(failure -> claimsOn(node))).stream()
                .flatMap(List::stream)
                .distinct()
                .toList();
    }

    private CompletableFuture<List<WriterClaim>> claimsOn(NodeId node) {
        return connections
                .members()
                .node(node)
                .list(FragmentKey.startOf(WriterClaim.SPACE), MAX_LISTED)
                .thenCompose(listed -> Futures.all(listed.stream()
                        .filter(item -> item.sizeBytes() <= MAX_CLAIM_BYTES)
                        .map(item -> read(node, item))
                        .toList()))
                .thenApply(found -> found.stream().flatMap(Optional::stream).toList());
    }

    private CompletableFuture<Optional<WriterClaim>> read(NodeId node, DataNode.Listed item) {
        FragmentKey key = item.key();
        return connections
                .members()
                .read(new Location(node, key), List.of(new Range(0, item.sizeBytes())))
                .result()
                .thenApply(reply -> catalog.seals()
                        .verify(
                                statementOf(key),
                                reply.orElseThrow(() -> new RpcException("its listing is out of date")),
                                (encrypted, signer) -> Aead.open(secret(), encrypted.toByteArray(), key.toBytes())
                                        .map(holder -> WriterClaim.of(key, new String(holder, UTF_8)))));
    }

    private static ByteString statementOf(FragmentKey key) {
        return STATEMENT.concat(ByteString.copyFrom(key.toBytes()));
    }

    /** It comes from the first key, which a machine that has been away for long still has. */
    private byte[] secret() {
        return connections.key().generation(Encoding.FIRST_GENERATION).derive("writer claim", new byte[0]);
    }

    /** The answers of all but {@code t} nodes, or more. */
    private <T> Collection<T> ask(Function<NodeId, CompletableFuture<T>> call) {
        int t = connections.config().redundancy().t();
        Map<String, CompletableFuture<T>> calls = new TreeMap<>();
        nodes().forEach(member -> calls.put(member.name(), call.apply(member.id())));
        Map<String, T> answers = env.await(catalog.answers(calls, t, catalog::timeToOverlap));
        calls.keySet().removeAll(answers.keySet());
        if (calls.size() > t) {
            throw new UnavailableException(
                    String.join(", ", calls.keySet())
                            + " did not answer, so it is unknown which machine has the volume; check the network and the buckets' keys");
        }
        return answers.values();
    }

    /** Those that take data. */
    public List<Member> nodes() {
        return Member.active(connections.members().list(Role.DATA));
    }
}

package awefs.upkeep.backup;

import static java.util.Objects.requireNonNull;

import awefs.client.VolumeClient;
import awefs.client.backup.Backups;
import awefs.client.backup.Catalog;
import awefs.client.backup.Fence;
import awefs.client.backup.WriterClaim;
import awefs.client.backup.WriterClaims;
import awefs.client.connections.Connections;
import awefs.client.quorum.Retries;
import awefs.client.setup.VolumeSetup;
import awefs.config.text.RefusedException;
import awefs.config.text.Units;
import awefs.config.volume.VolumeConfig;
import awefs.env.Environment;
import awefs.env.Mutex;
import awefs.env.Pool;
import awefs.model.status.VolumeState;
import awefs.model.volume.Member;
import awefs.protocol.codec.VolumeOps;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.RpcException;
import awefs.register.UnavailableException;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One machine's turn at a volume on buckets, from its mount to its unmount. Each machine has a replica of its own, and
 * the backup on the buckets carries the volume from one to the next.
 *
 * <p>A machine that cannot reach the buckets begins without a claim. It takes no backup until it has one, so it frees
 * nothing and fences nobody.
 */
public final class WriterTurn {
    private static final Logger LOG = LoggerFactory.getLogger(WriterTurn.class);
    private static final Duration TICK = Duration.ofSeconds(5);

    /** A longer gap between two ticks means that the machine has slept. */
    private static final Duration SLEEP = Duration.ofSeconds(15);

    private static final Duration CLAIM_RETRY = Duration.ofSeconds(30);

    private final Host host;
    private final Environment env;
    private final VolumeConfig config;
    private final LocalReplica replica;
    private final Connections connections;
    private final WriterClaims claims;
    private final Pool thread;
    private final Mutex claiming;

    private volatile @Nullable WriterClaim claim;
    private volatile boolean fenced;
    private volatile List<String> claimedOn = List.of();
    private Instant tickedAt;
    private Instant checkedAt;
    private boolean mayBeStale;
    private @Nullable String offlineCause;

    private WriterTurn(Host host, VolumeConfig config, LocalReplica replica) {
        this.host = host;
        this.env = host.env();
        this.config = config;
        this.replica = replica;
        this.connections = Connections.to(host, config);
        this.claims = new WriterClaims(connections, config.directory());
        this.thread = env.newPool("writer-turn", 1);
        this.claiming = new Mutex(env);
        this.tickedAt = env.now();
        this.checkedAt = tickedAt.minus(CLAIM_RETRY);
    }

    /**
     * Claims the volume, and brings the replica up to date. It is refused while another machine has the volume, and if
     * this one has changes that the others have gone on without.
     */
    public static WriterTurn begin(Host host, VolumeConfig config, LocalReplica replica, boolean takeOver) {
        WriterTurn turn = new WriterTurn(host, config, replica);
        try {
            turn.begin(takeOver);
            return turn;
        } catch (RuntimeException e) {
            turn.connections.close();
            throw e;
        }
    }

    private void begin(boolean takeOver) {
        if (replica.hasStoreAside() && !hasMetadata()) {
            replica.putStoreBack();
        }
        if (!hasMetadata()) {
            throw new RefusedException(
                    "the metadata store in %1$s is missing; put it back, or run aweadm recover %1$s --kit %1$s"
                            .formatted(config.directory()));
        }
        WriterClaims.Won won;
        try {
            isBehind();
            won = claims.take(takeOver);
        } catch (UnavailableException offline) {
            if (takeOver) {
                throw offline;
            }
            offlineCause = String.valueOf(offline.getMessage());
            return;
        }
        try {
            catchUp(won.displaces(), takeOver);
            if (!claims.isUnchallenged(won.claim())) {
                throw new RefusedException("another machine has taken the volume over meanwhile; try again");
            }
        } catch (RuntimeException e) {
            giveUp(won);
            throw e;
        }
        hold(won);
    }

    private boolean hasMetadata() {
        VolumeSetup setup = new VolumeSetup(connections);
        return setup.admitReplacements() && setup.isFormatted();
    }

    /** Also points the connections at the nodes of the newest backup. */
    private boolean isBehind() {
        VolumeState state = state();
        ManifestSearch search = new ManifestSearch(connections);
        search.run();
        Catalog.Survey survey = search.survey();
        if (survey.silent().size() > config.redundancy().t()) {
            throw new UnavailableException(
                    String.join(", ", survey.silent()) + " did not answer; check the network and the buckets' keys");
        }
        boolean behind = Fence.objection(state, survey).isPresent();
        if (behind && !state.backups().isCurrent()) {
            throw new RefusedException(
                    onlyHere(state) + ", and the volume has gone on without them; " + howToSalvage());
        }
        return behind;
    }

    /**
     * A machine that was displaced may still publish a backup with any number, so only a new lineage outranks it for
     * good. That takes a restore, also if this replica is up to date.
     */
    private void catchUp(boolean displaces, boolean takeOver) {
        boolean behind = isBehind();
        if (displaces && !behind && !state().backups().isCurrent()) {
            try (VolumeClient client = VolumeClient.open(host, config)) {
                client.backups().save();
            }
        }
        if (behind || displaces) {
            replica.setStoreAside();
        }
        if (replica.hasStoreAside()) {
            Restore.catchUp(host, config, takeOver);
            replica.deleteStoreAside();
        }
    }

    /** A claim that has displaced another stays, since its release would invite a third machine in beside that one. */
    private void giveUp(WriterClaims.Won won) {
        try {
            if (!won.displaces()) {
                claims.release(won.claim());
            }
        } catch (UnavailableException e) {
            LOG.warn("this machine still has the volume: {}", e.getMessage());
        }
    }

    private void hold(WriterClaims.Won won) {
        claimedOn = won.stored() ? nodeNames() : List.of();
        claim = won.claim();
        if (won.stored()) {
            claims.prune(won.claim());
        }
    }

    private List<String> nodeNames() {
        return claims.nodes().stream().map(Member::name).toList();
    }

    /** Why it has begun without a claim, if it has. */
    public Optional<String> offlineCause() {
        return Optional.ofNullable(offlineCause);
    }

    /** The data nodes as the replica has them. */
    public List<Member> dataNodes() {
        return Member.dataNodes(state().volume().members());
    }

    /** Looks after the claim for as long as a mount uses this client. */
    public void attend(VolumeClient client) {
        Backups backups = client.backups();
        backups.setPrecondition(() -> requireClaim(backups.fence()));
        backups.fence().tripped().thenRun(() -> {
            fenced = true;
            LOG.error(
                    "another machine has the volume now; unmount it here, and mount it again when that machine is done");
        });
        env.repeat(thread, TICK, () -> {
            try {
                tick(client);
            } catch (UnavailableException | RefusedException | RpcException e) {
                LOG.debug("the claim is checked again later: {}", e.getMessage());
            }
        });
    }

    private void tick(VolumeClient client) {
        Instant now = env.now();
        mayBeStale |= claim == null || Duration.between(tickedAt, now).compareTo(SLEEP) > 0;
        tickedAt = now;
        if (fenced) {
            return;
        }
        connections.follow(client.meta().volume());
        if ((!mayBeStale && claimedOn.equals(nodeNames()))
                || Duration.between(checkedAt, now).abs().compareTo(CLAIM_RETRY) < 0) {
            return;
        }
        checkedAt = now;
        client.backups().requireNewest();
        requireClaim(client.backups().fence());
        mayBeStale = false;
        // New nodes lack the claim, and so do those that were full.
        List<String> nodes = nodeNames();
        if (!nodes.equals(claimedOn) && claims.write(requireNonNull(claim))) {
            claimedOn = nodes;
        }
    }

    private void requireClaim(Fence fence) {
        claiming.run(() -> {
            if (claim == null) {
                try {
                    connections.follow(state().volume());
                    hold(claims.take(false));
                    LOG.info("the buckets answer, and this machine has the volume");
                } catch (RefusedException taken) {
                    fence.trip(String.valueOf(taken.getMessage()));
                    throw taken;
                }
            }
        });
    }

    /**
     * Comes after the mount's client has closed, and lets the next machine in. It is refused, and keeps the claim, if
     * the buckets lack some of this machine's changes.
     */
    public void end() {
        thread.finish();
        try (connections) {
            VolumeState state = state();
            if (!state.backups().isCurrent()) {
                String failure = state.backups().failure();
                throw new RefusedException(
                        fenced
                                ? onlyHere(state)
                                        + ", since another machine has the volume; mount it again when that is done, or "
                                        + howToSalvage()
                                : "%s, since the buckets could not take them%s; nothing is lost, so mount and unmount it again when they can"
                                        .formatted(
                                                onlyHere(state),
                                                failure.isEmpty() ? "" : " (" + failure.replaceFirst(";.*", "") + ")"));
            }
            WriterClaim own = claim;
            if (own != null) {
                connections.follow(state.volume());
                release(own);
            }
        }
    }

    private void release(WriterClaim own) {
        boolean told;
        try {
            told = claims.release(own) || claimedOn.isEmpty();
        } catch (UnavailableException offline) {
            told = false;
        }
        if (!told) {
            throw new RefusedException(
                    "the buckets have every change, but could not be told that this machine is done; "
                            + "mount and unmount it again when they answer and have room, or give the next machine --take-over");
        }
    }

    private String onlyHere(VolumeState state) {
        long stagedBytes = state.totals().stagedBytes();
        return "the changes since %s%s are only in %s"
                .formatted(
                        state.backups().unsavedSince().truncatedTo(ChronoUnit.SECONDS),
                        stagedBytes == 0 ? "" : ", with up to " + Units.formatSize(stagedBytes) + " of small files,",
                        config.directory());
    }

    private String howToSalvage() {
        return "copy them out with aweadm -c %1$s export PATH TARGET, and then run aweadm recover %1$s --kit %1$s"
                .formatted(config.directory());
    }

    private VolumeState state() {
        return env.await(Retries.within(
                env,
                config.timeout(),
                "reach the metadata",
                () -> connections.group().query(VolumeOps.state())));
    }
}

package awefs.metanode.raft;

import awefs.async.Scheduler;
import awefs.config.identity.Credentials;
import awefs.config.node.Address;
import awefs.protocol.rpc.Tls;
import java.io.IOException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import javax.net.ssl.KeyManager;
import javax.net.ssl.KeyManagerFactory;
import org.apache.ratis.RaftConfigKeys;
import org.apache.ratis.conf.Parameters;
import org.apache.ratis.conf.RaftProperties;
import org.apache.ratis.grpc.GrpcConfigKeys;
import org.apache.ratis.grpc.GrpcTlsConfig;
import org.apache.ratis.server.RaftServerConfigKeys;
import org.apache.ratis.thirdparty.io.grpc.netty.GrpcSslContexts;
import org.apache.ratis.thirdparty.io.netty.handler.ssl.ClientAuth;
import org.apache.ratis.thirdparty.io.netty.handler.ssl.SslContext;
import org.apache.ratis.thirdparty.io.netty.handler.ssl.SslContextBuilder;
import org.apache.ratis.util.SizeInBytes;
import org.apache.ratis.util.TimeDuration;

/**
 * How Ratis is set up, and why.
 *
 * @param entriesPerCheckpoint how often the log is cut; it bounds the replay after a crash
 * @param segmentBytes the size of a log file, which is the unit in which the log is cut
 * @param silence how long a replica may be unheard before it counts as gone, and its connection as dead
 */
public record RaftSettings(long entriesPerCheckpoint, int segmentBytes, Duration silence) {
    public static final RaftSettings STANDARD = new RaftSettings(20_000, 8 << 20, Duration.ofSeconds(15));

    /** What may be on its way to one follower. At 100 ms that allows 80 MB a second. */
    private static final int WINDOW_BYTES = 8 << 20;

    private static final int CHUNK_BYTES = 256 << 10;

    RaftProperties properties(Path storage, Address address, boolean trustsLeader) {
        RaftProperties properties = new RaftProperties();
        RaftConfigKeys.Rpc.setType(properties, new RaftTransport());
        RaftServerConfigKeys.setStorageDir(properties, List.of(storage.toFile()));
        GrpcConfigKeys.Server.setHost(properties, address.host());
        GrpcConfigKeys.Server.setPort(properties, address.port());

        // Long enough for a busy machine, short enough that losing the leader is a brief pause.
        RaftServerConfigKeys.Rpc.setTimeoutMin(properties, millis(1000));
        RaftServerConfigKeys.Rpc.setTimeoutMax(properties, millis(1500));
        RaftServerConfigKeys.Rpc.setFirstElectionTimeoutMin(properties, millis(100));
        RaftServerConfigKeys.Rpc.setFirstElectionTimeoutMax(properties, millis(400));
        RaftServerConfigKeys.LeaderElection.setLeaderStepDownWaitTime(properties, millis(3000));
        RaftServerConfigKeys.setStagingTimeout(properties, millis(60_000));
        // By default a long pause, such as a suspended laptop, closes the server for good.
        RaftServerConfigKeys.setCloseThreshold(properties, TimeDuration.valueOf(36_500, TimeUnit.DAYS));
        // The state machine detects repeats itself, so Ratis need not keep replies.
        RaftServerConfigKeys.RetryCache.setExpiryTime(properties, millis(1000));

        // No pause before each append.
        RaftServerConfigKeys.Log.Appender.setWaitTimeMin(properties, TimeDuration.ZERO);
        // It would log a second entry for each commit. The appender tells followers without that.
        RaftServerConfigKeys.Log.setLogMetadataEnabled(properties, false);
        RaftServerConfigKeys.Log.Appender.setRetryPolicy(properties, "10ms,5, 400ms,2000000000");
        GrpcConfigKeys.Server.setHeartbeatChannel(properties, false);

        RaftServerConfigKeys.Snapshot.setAutoTriggerEnabled(properties, true);
        RaftServerConfigKeys.Snapshot.setAutoTriggerThreshold(properties, entriesPerCheckpoint);
        // After a clean stop there is nothing to replay, so the next release need not apply this one's entries.
        RaftServerConfigKeys.Snapshot.setTriggerWhenStopEnabled(properties, true);
        RaftServerConfigKeys.Log.Appender.setSnapshotChunkSizeMax(properties, SizeInBytes.valueOf(CHUNK_BYTES));
        GrpcConfigKeys.setFlowControlWindow(properties, SizeInBytes.valueOf(WINDOW_BYTES));
        GrpcConfigKeys.Server.setInstallSnapshotRequestElementLimit(properties, WINDOW_BYTES / CHUNK_BYTES);
        // Each chunk gets this for every chunk that may be ahead of it. A dead connection is found by its silence
        // instead.
        GrpcConfigKeys.Server.setInstallSnapshotRequestTimeout(properties, millis(silence.toMillis()));
        // Ratis would install whatever the leader sends. See SeedStore.
        RaftServerConfigKeys.Log.Appender.setInstallSnapshotEnabled(properties, trustsLeader);
        // A replica that is down must not make the others' logs grow. It catches up from a checkpoint.
        RaftServerConfigKeys.Log.setPurgeUptoSnapshotIndex(properties, true);
        RaftServerConfigKeys.Log.setPurgeGap(properties, 1);
        RaftServerConfigKeys.Log.setSegmentSizeMax(properties, SizeInBytes.valueOf(segmentBytes));
        RaftServerConfigKeys.Log.setPreallocatedSize(properties, SizeInBytes.valueOf(Math.min(segmentBytes, 1 << 20)));
        RaftServerConfigKeys.Log.setSegmentCacheNumMax(properties, 2);
        return properties;
    }

    Parameters parameters(
            Scheduler scheduler,
            Peers peers,
            Credentials credentials,
            Predicate<X509Certificate> revoked,
            PeerGuard guard,
            boolean trustsLeader)
            throws IOException {
        KeyManager keys = keyManager(credentials);
        ReplicaTrust trust = new ReplicaTrust(credentials.ca(), revoked);
        SslContext server = GrpcSslContexts.configure(SslContextBuilder.forServer(keys))
                .trustManager(trust)
                .clientAuth(ClientAuth.REQUIRE)
                .protocols(Tls.PROTOCOL)
                .build();
        Parameters parameters = new Parameters();
        parameters.put(RaftTransport.TRUSTS_LEADER, trustsLeader, Boolean.class);
        parameters.put(RaftTransport.PEERS, peers, Peers.class);
        parameters.put(RaftTransport.SCHEDULER, scheduler, Scheduler.class);
        GrpcConfigKeys.Server.setTlsConf(parameters, new GrpcTlsConfig(keys, trust, true));
        GrpcConfigKeys.Server.setServicesCustomizer(
                parameters,
                (builder, services) -> builder.sslContext(server)
                        .intercept(guard)
                        .keepAliveTime(silence.toMillis(), TimeUnit.MILLISECONDS)
                        .keepAliveTimeout(4 * silence.toMillis(), TimeUnit.MILLISECONDS));
        return parameters;
    }

    private static KeyManager keyManager(Credentials credentials) throws IOException {
        char[] unused = "memory".toCharArray();
        try {
            KeyStore store = KeyStore.getInstance("JKS");
            store.load(null, null);
            store.setKeyEntry("replica", credentials.key(), unused, new X509Certificate[] {credentials.certificate()});
            KeyManagerFactory factory = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
            factory.init(store, unused);
            return factory.getKeyManagers()[0];
        } catch (GeneralSecurityException e) {
            throw new IOException("cannot use the replica's key", e);
        }
    }

    private static TimeDuration millis(long millis) {
        return TimeDuration.valueOf(millis, TimeUnit.MILLISECONDS);
    }
}

package awefs.protocol.rpc;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import awefs.async.Futures;
import awefs.client.TestVolume;
import awefs.config.identity.Authority;
import awefs.config.identity.Credentials;
import awefs.config.identity.Identity;
import awefs.config.identity.Role;
import awefs.config.node.Endpoint;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.config.text.FormatVersion;
import awefs.datanode.DataService;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Notice;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.net.Socket;
import java.nio.file.Path;
import java.security.KeyStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import java.util.stream.IntStream;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Timeout(120)
class RpcTest {
    private final SystemHost host = new SystemHost();
    private static final Duration LONG = Duration.ofSeconds(60);

    private final Authority authority = Authority.create("ours");
    private final Endpoint endpoint = new Endpoint("d1", Role.DATA, TestVolume.freeAddress());
    private final Queue<Runnable> held = new ConcurrentLinkedQueue<>();
    private final AtomicInteger served = new AtomicInteger();
    private final List<RpcClient> clients = new ArrayList<>();
    private volatile boolean holding;
    private RpcServer server;
    private NodeStore nodeStore;

    @TempDir
    Path store;

    @BeforeEach
    void start() {
        nodeStore = NodeStore.open(
                host.env(), new NodeConfig(store, "volume", "d1", Role.DATA, endpoint.address(), store, 1, null, null));
        server = serve("d1");
    }

    private RpcServer serve(String name) {
        Credentials credentials = authority.issue(new Identity("volume", Role.DATA, name));
        AccessPolicy policy = new AccessPolicy(nodeStore, credentials, DataService::asReadOnly);
        return RpcServer.start(
                endpoint.address(),
                credentials,
                policy,
                policy.inFrontOf(
                        request -> {
                            served.incrementAndGet();
                            CompletableFuture<Packet> echo = new CompletableFuture<>();
                            if (holding) {
                                held.add(() -> echo.complete(request));
                            } else {
                                echo.complete(request);
                            }
                            return echo;
                        },
                        host.env().newPool("notices", 1)));
    }

    private RpcClient client(Credentials credentials) {
        clients.add(host.dialer(credentials).dial(endpoint));
        return clients.get(clients.size() - 1);
    }

    private RpcClient client() {
        return client(authority.issue(new Identity("volume", Role.CLIENT, "someone")));
    }

    private static CompletableFuture<Packet> echo(RpcClient client, int bytes) {
        return client.call(new Packet(new byte[] {1}, new byte[bytes]), bytes + 1, LONG);
    }

    @AfterEach
    void stop() {
        clients.forEach(RpcClient::close);
        server.close();
    }

    @Test
    void thePortIsFreeAsSoonAsTheServerHasClosed() {
        for (int i = 0; i < 50; i++) {
            server.close();
            assertThatCode(endpoint.address()::requireFree).doesNotThrowAnyException();
            server = serve("d1");
        }
    }

    @Test
    void repliesMayOvertakeEachOther() {
        RpcClient client = client();
        holding = true;
        CompletableFuture<Packet> first = echo(client, 3);
        await().until(() -> !held.isEmpty());
        holding = false;
        assertThat(echo(client, 2 << 20).join().payload()).hasSize(2 << 20);
        assertThat(first).isNotDone();
        held.remove().run();
        assertThat(first.join().payload()).hasSize(3);
    }

    @Test
    void onlyAClientOfThisVolumeGetsIn() throws Exception {
        Credentials foreign = Authority.create("theirs").issue(new Identity("volume", Role.CLIENT, "someone"));
        Credentials node = authority.issue(new Identity("volume", Role.DATA, "d2"));
        for (Credentials wrong : List.of(
                new Credentials(foreign.key(), foreign.certificate(), node.ca()),
                node,
                authority.issue(new Identity("volume", Role.META, "m1")))) {
            assertThatThrownBy(() -> echo(client(wrong), 1).join()).hasCauseInstanceOf(RpcException.class);
        }
        KeyStore trusted = KeyStore.getInstance("JKS");
        trusted.load(null, null);
        trusted.setCertificateEntry("ca", node.ca());
        TrustManagerFactory trust = TrustManagerFactory.getInstance("PKIX");
        trust.init(trusted);
        SSLContext anonymous = SSLContext.getInstance(Tls.PROTOCOL);
        anonymous.init(null, trust.getTrustManagers(), null);
        try (Socket socket = anonymous
                .getSocketFactory()
                .createSocket(endpoint.address().host(), endpoint.address().port())) {
            assertThatThrownBy(() -> socket.getInputStream().read()).isInstanceOf(IOException.class);
        }
        assertThat(served).hasValue(0);
        assertThat(echo(client(), 1).join().payload()).hasSize(1);
    }

    @Test
    void aRevocationNeedsTheAuthoritysSignatureAndOutlivesARestart() {
        RpcClient victim = client();
        Notice forged = revocationBy(Authority.create("theirs"));
        assertThatThrownBy(() -> victim.notify(forged, LONG).join()).hasMessageContaining("not signed");
        echo(victim, 1).join();

        victim.notify(revocationBy(authority), LONG).join();
        assertThatThrownBy(() -> echo(victim, 1).join()).hasCauseInstanceOf(RpcException.class);
        server.close();
        server = serve("d1");
        assertThatThrownBy(() -> echo(client(), 1).join()).hasMessageContaining("may not accept this certificate");
        assertThat(served).hasValue(1);
    }

    @Test
    void anEnrolmentRepeatedAsARevocationIsNoSignature() {
        RpcClient victim = client();
        Records.Client.Builder record = Records.Client.newBuilder().setName("someone");
        Records.Notice forged = Records.Notice.newBuilder()
                .addEnrolled(record)
                .addRevoked(record)
                .build();
        assertThatThrownBy(() -> victim.call(new Packet(Packet.NO_BYTES, forged.toByteArray()), 1, LONG)
                        .join())
                .hasMessageContaining("not signed");
        assertThat(echo(victim, 1).join().payload()).hasSize(1);
    }

    @Test
    void aStampOnlyRisesAndCostsThisProgramNoConnection() {
        RpcClient client = client();
        holding = true;
        CompletableFuture<Packet> underWay = echo(client, 1);
        await().until(() -> !held.isEmpty());
        for (int format : List.of(FormatVersion.LATEST, FormatVersion.FIRST)) {
            assertThat(client.notify(new Notice(format, List.of(), false), LONG)
                            .join()
                            .format())
                    .isEqualTo(FormatVersion.LATEST);
        }
        held.remove().run();
        assertThat(underWay.join().payload()).hasSize(1);
        assertThatThrownBy(() -> client.notify(new Notice(FormatVersion.LATEST + 1, List.of(), false), LONG)
                        .join())
                .hasMessageContaining("knows only up to format");
    }

    @Test
    void aNodeIsFoundAtItsOtherAddress() {
        RpcClient moved = host.dialer(authority.issue(new Identity("volume", Role.CLIENT, "someone")))
                .dial(new Endpoint("d1", Role.DATA, TestVolume.freeAddress()));
        clients.add(moved);
        moved.alsoTry(endpoint.address());
        assertThat(echo(moved, 1).join().payload()).hasSize(1);
    }

    @Test
    void aClientChecksWhoAnswersAndReconnects() {
        RpcClient client = client();
        echo(client, 1).join();
        server.close();
        server = serve("d2");
        await().untilAsserted(() ->
                assertThatThrownBy(() -> echo(client, 1).join()).hasMessageContaining("d2 answers at that address"));
        server.close();
        server = serve("d1");
        await().ignoreExceptions().until(() -> echo(client, 1).join() != null);
        assertThat(served).hasValue(2);
    }

    private static CompletableFuture<Packet> echo(
            RpcClient client, RpcClient.Route route, int bytes, Duration deadline) {
        return client.call(
                route, new Packet(new byte[] {1}, new byte[bytes]), bytes + 1, deadline, Function.identity());
    }

    private RpcClient clientThrough(NarrowProxy proxy) {
        clients.add(host.dialer(authority.issue(new Identity("volume", Role.CLIENT, "someone")))
                .dial(new Endpoint("d1", Role.DATA, proxy.address())));
        return clients.get(clients.size() - 1);
    }

    @Test
    void aLongRequestAndItsReplyOutlastTheDeadlineWhileTheyMove() throws IOException {
        try (NarrowProxy proxy = new NarrowProxy(endpoint.address(), 200_000)) {
            RpcClient client = clientThrough(proxy);
            echo(client, 1).join();

            assertThat(echo(client, RpcClient.Route.CONTROL, 700_000, Duration.ofSeconds(3))
                            .join()
                            .payload())
                    .hasSize(700_000);

            assertThat(client.traffic().counts().sentBytes()).isBetween(700_000L, 710_000L);
            assertThat(client.traffic().counts().receivedBytes()).isBetween(700_000L, 710_000L);
        }
    }

    @Test
    void aFragmentHoldsUpNoSmallCallAndLeavesTheLineWhenItIsGivenUp() throws IOException {
        try (NarrowProxy proxy = new NarrowProxy(endpoint.address(), 50_000)) {
            RpcClient client = clientThrough(proxy);
            CompletableFuture<Packet> fragment = echo(client, RpcClient.Route.UPLOAD, 4 << 20, LONG);
            await().atMost(LONG).until(() -> proxy.carriedBytes() > 20_000);

            echo(client, 1).join();
            assertThat(fragment).isNotDone();
            Futures.cancel(fragment);

            await().atMost(LONG).until(() -> proxy.connections() == 1);
            assertThat(proxy.carriedBytes()).isLessThan(1 << 20);
            assertThat(echo(client, RpcClient.Route.UPLOAD, 1, LONG).join().payload())
                    .hasSize(1);
        }
    }

    @Test
    void aCallEndsAtItsDeadline() {
        RpcClient client = client();
        echo(client, 1).join();
        holding = true;
        assertThatThrownBy(() -> client.call(new Packet(new byte[1], new byte[0]), 1, Duration.ofMillis(50))
                        .join())
                .hasMessageContaining("no answer in time");
    }

    @Test
    void anOversizedRequestIsRefusedBeforeItIsServed() {
        assertThatThrownBy(() -> echo(client(), RpcServer.MAX_REQUEST_BYTES).join())
                .hasCauseInstanceOf(RpcException.class);
        assertThat(served).hasValue(0);
    }

    @ParameterizedTest
    @CsvSource({"1048576,33554432", "1,1048576"})
    void largeRequestsOrLargeRepliesHoldUpThatClientOnly(int requestBytes, int replyBytes) {
        holding = true;
        RpcClient greedy = client();
        List<CompletableFuture<Packet>> calls = IntStream.range(0, 60)
                .mapToObj(i -> greedy.call(new Packet(new byte[1], new byte[requestBytes]), replyBytes, LONG))
                .toList();
        await().during(Duration.ofMillis(500)).until(() -> served.get() > 20 && served.get() < 30);
        holding = false;
        echo(client(), 1).join();
        held.forEach(Runnable::run);
        assertThat(Futures.all(calls).join()).hasSize(60);
    }

    @Test
    void aFloodOfSilentConnectionsIsShedAndAClientStillGetsIn() throws IOException {
        List<Socket> flood = new ArrayList<>();
        try {
            for (int i = 0; i < 400; i++) {
                flood.add(
                        new Socket(endpoint.address().host(), endpoint.address().port()));
            }
            flood.get(0).setSoTimeout(5000);
            flood.get(0).getInputStream().readAllBytes();
            assertThat(echo(client(), 1).join().payload()).hasSize(1);
        } finally {
            for (Socket socket : flood) {
                socket.close();
            }
        }
    }

    private static Notice revocationBy(Authority signer) {
        return new Notice(
                0,
                List.of(new EnrolledClient("someone", 0, ByteString.copyFrom(signer.signRevocation("someone")))),
                false);
    }
}

package awefs.rpc;

import awefs.config.Authority;
import awefs.config.Credentials;
import awefs.config.FormatVersion;
import awefs.config.Identity;
import awefs.config.Settings;
import awefs.config.TextFiles;
import awefs.wire.Records;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;

/**
 * The clients that a node no longer serves. Nodes do not talk to the metadata, so clients bring them the CA's signed
 * word, in a packet that has a payload and no message.
 */
public final class Revocations {
    private static final Duration DEADLINE = Duration.ofSeconds(5);

    private final Path file;
    private final X509Certificate ca;
    private final Set<String> names = ConcurrentHashMap.newKeySet();

    public Revocations(Path store, Credentials credentials) {
        this.file = store.resolve("revoked.toml");
        this.ca = credentials.ca();
        if (Files.exists(file)) {
            Settings.read(file, "client")
                    .tables("client", "name")
                    .forEach(client -> names.add(client.required("name", Settings::name)));
        }
    }

    /** Completes when the node has the revocations on disk. */
    public static CompletableFuture<Packet> send(RpcClient node, List<Records.Client> revoked) {
        byte[] list =
                Records.Clients.newBuilder().addAllClients(revoked).build().toByteArray();
        return node.call(new Packet(Packet.NO_BYTES, list), 0, DEADLINE);
    }

    boolean covers(Identity client) {
        return names.contains(client.name());
    }

    Service inFrontOf(Service service) {
        return request -> request.message().length == 0 && request.payload().length > 0
                ? CompletableFuture.supplyAsync(() -> addDurably(request.payload()))
                : service.handle(request);
    }

    private synchronized Packet addDurably(byte[] list) {
        Set<String> all = new TreeSet<>(names);
        for (Records.Client client :
                Packet.parse(list, Records.Clients.parser()).getClientsList()) {
            if (all.add(client.getName())
                    && !Authority.isRevocation(
                            ca, client.getName(), client.getRevocation().toByteArray())) {
                throw new RpcException("a revocation is not signed by the volume's CA");
            }
        }
        if (!all.equals(names)) {
            TextFiles.write(
                    file,
                    Settings.line("format", FormatVersion.CURRENT)
                            + all.stream()
                                    .map(name -> "\n[[client]]\n" + Settings.line("name", name))
                                    .collect(Collectors.joining()));
            names.addAll(all);
        }
        return new Packet(Packet.NO_BYTES, Packet.NO_BYTES);
    }
}

package awefs.protocol.rpc;

import awefs.config.identity.Authority;
import awefs.config.identity.Revocations;
import awefs.config.text.FormatVersion;
import awefs.config.text.Settings;
import awefs.config.text.TextFiles;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.cert.X509Certificate;
import java.util.Collection;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * The volume's clients as one node has heard of them. A restore reads the list back, so that it forgets no revocation
 * and no slot.
 */
final class KnownClients {
    private static final int UNKNOWN_SLOT = -1;

    /** Has the names alone. A store of format 1 has no other record of its revocations. */
    private final Path revokedFile;

    private final Path clientsFile;
    private final X509Certificate ca;
    private Map<String, Records.Client> clients = new TreeMap<>();
    private volatile Revocations revoked;

    KnownClients(Path store, X509Certificate ca) {
        this.revokedFile = store.resolve("revoked.toml");
        this.clientsFile = store.resolve("clients.toml");
        this.ca = ca;
        for (Settings client : tables(clientsFile, "name", "slot", "revocation", "read_only")) {
            String name = client.required("name", Revocations::subject);
            clients.put(
                    name,
                    Records.Client.newBuilder()
                            .setName(name)
                            .setSlot(client.required("slot", Settings::wholeNumber))
                            .setReadOnly(
                                    client.optional("read_only", Settings::flag).orElse(false))
                            .setRevocation(ByteString.copyFrom(
                                    client.<byte[]>required("revocation", HexFormat.of()::parseHex)))
                            .build());
        }
        revoked = new Revocations(tables(revokedFile, "name").stream()
                .map(client -> client.required("name", Revocations::subject))
                .toList());
    }

    private static List<Settings> tables(Path file, String... keys) {
        return Files.exists(file) ? Settings.read(file, "client").tables("client", keys) : List.of();
    }

    Revocations revocations() {
        return revoked;
    }

    /** Those that are revoked without a signature have {@link AccessPolicy#UNSIGNED} in its place. */
    synchronized Collection<Records.Client> all() {
        Map<String, Records.Client> all = new TreeMap<>(clients);
        for (String name : revoked.subjects()) {
            Records.Client known = all.getOrDefault(
                    name,
                    Records.Client.newBuilder()
                            .setName(name)
                            .setSlot(UNKNOWN_SLOT)
                            .build());
            all.put(
                    name,
                    known.getRevocation().isEmpty()
                            ? known.toBuilder()
                                    .setRevocation(AccessPolicy.UNSIGNED)
                                    .build()
                            : known);
        }
        return all.values();
    }

    /** The list only grows. It is on disk when this returns. */
    synchronized void addDurably(Records.Notice notice) {
        Map<String, Records.Client> merged = new TreeMap<>(clients);
        Set<String> refused = new TreeSet<>(revoked.subjects());
        notice.getEnrolledList()
                .forEach(client -> merged.putIfAbsent(
                        Revocations.subject(client.getName()),
                        client.toBuilder().clearRevocation().build()));
        for (Records.Client client : notice.getRevokedList()) {
            Records.Client known = merged.put(client.getName(), client);
            boolean checkedBefore =
                    client.equals(known) && !known.getRevocation().isEmpty();
            if (!checkedBefore
                    && !Authority.isRevocation(
                            ca, client.getName(), client.getRevocation().toByteArray())) {
                throw new RpcException("a revocation is not signed by the volume's CA");
            }
            refused.add(client.getName());
        }
        if (!refused.equals(revoked.subjects())) {
            write(revokedFile, refused.stream().map(name -> Settings.line("name", name)));
            revoked = new Revocations(refused);
        }
        if (!merged.equals(clients)) {
            write(
                    clientsFile,
                    merged.values().stream()
                            .map(client -> Settings.line("name", client.getName())
                                    + Settings.line("slot", client.getSlot())
                                    + (client.getReadOnly() ? Settings.line("read_only", true) : "")
                                    + Settings.line(
                                            "revocation",
                                            HexFormat.of()
                                                    .formatHex(client.getRevocation()
                                                            .toByteArray()))));
            clients = merged;
        }
    }

    private static void write(Path file, Stream<String> tables) {
        TextFiles.write(
                file,
                Settings.line("format", FormatVersion.FIRST)
                        + tables.map(table -> "\n[[client]]\n" + table).collect(Collectors.joining()));
    }
}

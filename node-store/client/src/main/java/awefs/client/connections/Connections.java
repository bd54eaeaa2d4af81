package awefs.client.connections;

import awefs.client.quorum.Offenders;
import awefs.client.replicas.RaftMembership;
import awefs.client.replicas.ReplicaGroup;
import awefs.coding.Coding;
import awefs.coding.Encoding;
import awefs.coding.VolumeKey;
import awefs.config.identity.Credentials;
import awefs.config.identity.Revocations;
import awefs.config.identity.Role;
import awefs.config.secret.PassphraseException;
import awefs.config.text.RefusedException;
import awefs.config.volume.KeyGenerations;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeSettings;
import awefs.env.Environment;
import awefs.model.status.NodeReport;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Keyring;
import awefs.model.volume.Member;
import awefs.model.volume.Notice;
import awefs.model.volume.Volume;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.Dialer;
import awefs.protocol.rpc.Host;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** A client's ways to every node of a volume. Nothing is dialled until it is used. */
public final class Connections implements AutoCloseable {
    private final VolumeConfig config;
    private final Host host;
    private final Dialer dialer;
    private final Offenders offenders;
    private final ReplicaGroup group;
    private final Members members;
    private final Credentials credentials;
    private final boolean readOnly;
    private @Nullable VolumeKey key;
    private volatile Coding coding;
    private volatile long revision = -1;

    private volatile VolumeSettings settings = VolumeSettings.DEFAULT;

    private Connections(Host host, VolumeConfig config) {
        this.host = host;
        this.config = config;
        this.credentials = config.readCredentials();
        this.readOnly = credentials.identity().readOnly();
        this.dialer = host.dialer(config);
        this.offenders = new Offenders(host.env());
        this.group = new ReplicaGroup(host.env(), config, dialer, offenders);
        this.coding = new Coding(config.redundancy(), Encoding.FIRST_GENERATION);
        this.members = new Members(host, config, dialer, offenders);
    }

    /** Starts with the nodes that the volume file lists. */
    public static Connections to(Host host, VolumeConfig config) {
        return new Connections(host, config);
    }

    public Host host() {
        return host;
    }

    public Environment env() {
        return host.env();
    }

    public VolumeConfig config() {
        return config;
    }

    /** Those that this client started with, since a renewal may replace the file. */
    public Credentials credentials() {
        return credentials;
    }

    public Dialer dialer() {
        return dialer;
    }

    public Offenders offenders() {
        return offenders;
    }

    public ReplicaGroup group() {
        return group;
    }

    public Members members() {
        return members;
    }

    public RaftMembership voters() {
        return new RaftMembership(env(), group);
    }

    /** The volume's settings, as far as this client has heard. */
    public VolumeSettings settings() {
        return settings;
    }

    /** How new stripes are made, as far as this client has heard. */
    public Coding coding() {
        return coding;
    }

    /** With the generations of the keyrings that this client has seen. */
    public synchronized VolumeKey key() {
        if (key == null) {
            key = config.readKey();
        }
        return key;
    }

    /** Returns whether this client has the keyring's keys now. */
    public boolean learn(Keyring keyring) {
        if (keyring.generation() > key().newestGeneration()) {
            open(keyring).ifPresent(key()::learn);
        }
        return keyring.generation() <= key().newestGeneration();
    }

    /** By the certificate that this client started with, since a renewal may replace the file. */
    public Optional<List<byte[]>> open(Keyring keyring) {
        return Keyrings.open(keyring, credentials, storedGenerations());
    }

    /** A passphrase may have been set since this client started. The keyring has the same keys for its certificate. */
    private List<byte[]> storedGenerations() {
        try {
            return new KeyGenerations(config).read();
        } catch (PassphraseException locked) {
            return List.of();
        }
    }

    public boolean isReadOnly() {
        return readOnly;
    }

    /** The nodes would refuse such a client anyway, but later and less clearly. */
    public void requireWriter() {
        if (readOnly) {
            throw new RefusedException(AccessPolicy.READ_ONLY);
        }
    }

    /** Tells every node about the volume, and has each report on itself. */
    public Map<String, CompletableFuture<NodeReport>> notifyNodes(Notice notice, Duration deadline) {
        Map<String, CompletableFuture<NodeReport>> reports = new LinkedHashMap<>();
        members.list(Role.DATA)
                .forEach(member ->
                        reports.put(member.name(), members.node(member.id()).notify(notice, deadline)));
        reports.putAll(group.notifyReplicas(notice, deadline));
        return reports;
    }

    /** The revision of the volume's record whose members are in use, or -1 while they are those of the file. */
    public long revision() {
        return revision;
    }

    /** Adopts the members that the metadata lists, unless later ones are known. */
    public synchronized void follow(Volume volume) {
        if (volume.revision() > revision) {
            if (!learn(volume.coding().keyring())) {
                throw new RefusedException(
                        "the volume's newest key is not for this client's certificate; run aweadm renew for it, and copy the new .pem files here");
            }
            coding = new Coding(volume.redundancy(), volume.coding().keyring().generation());
            members.update(volume.members());
            dialer.refuse(new Revocations(volume.clients().stream()
                    .filter(EnrolledClient::isRevoked)
                    .map(EnrolledClient::name)
                    .toList()));

            settings = volume.settings();
            revision = volume.revision();
        }
        // Also drops any replica that a lagging one had told of.
        if (volume.revision() == revision) {
            List<Member> replicas = members.list(Role.META);
            group.setReplicas(replicas.stream().map(members::endpoint).toList());
            group.hearOf(replicas);
        }
    }

    /** Takes these for the members. A restore must find the data nodes while there is no metadata to list them. */
    public void assume(List<Member> candidates) {
        members.update(candidates);
    }

    @Override
    public void close() {
        group.close();
        members.close();
    }
}

package awefs.upkeep.access;

import awefs.client.MetaClient;
import awefs.client.backup.Backups;
import awefs.client.connections.Connections;
import awefs.client.connections.Keyrings;
import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.text.RefusedException;
import awefs.config.volume.KeyGenerations;
import awefs.config.volume.VolumeHome;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Keyring;
import awefs.model.volume.Volume;
import awefs.protocol.codec.LeaseOps;
import awefs.protocol.crypto.KeyWrap;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.registers.RegisterMembership;
import awefs.upkeep.scan.ClusterView;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.IntConsumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Starts generations of the data key, and wraps them for the clients. It needs the operator's directory. */
public final class KeyRotation {
    /** Keeps the keyring within what a node may announce. */
    private static final int MAX_RECIPIENTS = 512;

    private static final int MAX_GENERATIONS = 1000;
    private static final int MAX_EPOCH_CHANGES = 3;
    private static final Duration POLL = Duration.ofMillis(200);

    private final MetaClient meta;
    private final Connections connections;
    private final VolumeHome home;
    private final KeyGenerations file;

    private KeyRotation(MetaClient meta, Connections connections) {
        this.meta = meta;
        this.connections = connections;
        this.home = new VolumeHome(connections.config().directory());
        this.file = new KeyGenerations(connections.config());
    }

    /** It ends once no client can write with an earlier key any more. */
    public static Job job() {
        return job(generation -> {});
    }

    /** Rotates the key, and tells {@code onPublished} the new generation before it waits for the clients. */
    public static Job job(IntConsumer onPublished) {
        return new Job("key rotate", run -> {
            Volume volume = run.meta().volume();
            if (run.isDryRun()) {
                new KeyRotation(run.meta(), run.connections()).requireCertificates(volume);
                run.count("generation", volume.coding().keyring().generation() + 1L);
                return;
            }
            int generation = new KeyRotation(run.meta(), run.connections())
                    .publish(true)
                    .coding()
                    .keyring()
                    .generation();
            onPublished.accept(generation);
            run.count("generation", generation);
            awaitClients(run);
            run.say("new data takes generation %d of the key; your recovery kit opens that too".formatted(generation));
        });
    }

    /** Whether a client that has been revoked may have the newest key. */
    public static boolean isExposed(Volume volume) {
        Keyring keyring = volume.coding().keyring();
        return ClientRegistry.clients(volume).stream()
                .filter(EnrolledClient::isRevoked)
                .anyMatch(revoked -> keyring.generation() == 0
                        || keyring.recipients().stream()
                                .anyMatch(recipient -> recipient.name().equals(revoked.name())));
    }

    /** Returns when every mount, and the register directory, goes by the volume's present coding. */
    public static void awaitClients(JobRun run) {

        long revision = run.meta().volume().revision();
        Duration timeout =
                run.meta().sessions().lease().plus(run.config().timeout().multipliedBy(2));
        long deadlineNanos = run.env().nanoTime() + timeout.toNanos();
        // A client that never renews loses its lease to this one.
        do {
            if (run.env().nanoTime() - deadlineNanos > 0) {
                run.fail("a mount has not followed within " + timeout.toSeconds()
                        + " s; see the mounts' logs, unmount that one, and run this again");
                break;
            }
            run.env().sleep(POLL);
            run.env().await(run.meta().sessions().renewNow());
        } while (!run.meta().ask(LeaseOps.leasesBehind(revision)).isEmpty());
        // Upkeep, which saw the nodes in the middle of this change, may begin another behind it.
        for (int attempt = 0; attempt < MAX_EPOCH_CHANGES; attempt++) {
            RegisterMembership.follow(
                    run.meta(),
                    run.connections(),
                    run.backups(),
                    ClusterView.take(run.meta(), run.connections()),
                    false);
            if (RegisterMembership.isSettled(run.meta(), run.connections())) {
                return;
            }
        }
        run.fail(
                "named registers have not followed, since too many data nodes are down; start them, and run aweadm repair");
    }

    /**
     * After a certificate has been issued or the metadata restored: makes the keyring fit the operator's directory, if
     * there is one.
     */
    public static void republish(MetaClient meta, Connections connections, Backups backups) {
        Keyring before = meta.volume().coding().keyring();
        KeyRotation rotation = new KeyRotation(meta, connections);
        if ((before.generation() > 0 || !rotation.file.read().isEmpty())
                && !rotation.publish(false).coding().keyring().equals(before)) {
            RegisterMembership.follow(meta, connections, backups, ClusterView.take(meta, connections), false);
        }
    }

    private Volume publish(boolean rotating) {
        Authority authority = home.authority();
        try {
            return meta.env().withFileLock(file.file().resolveSibling("generations.lock"), () -> {
                Volume known = ClientRegistry.withKnown(meta.volume(), connections.config());
                if (rotating) {
                    requireCertificates(known);
                }
                // A key that was never published, or that a restore has lost track of, may be one that a revoked client
                // has.
                boolean inDoubt = file.read().size() > known.coding().keyring().generation()
                        && ClientRegistry.clients(known).stream().anyMatch(EnrolledClient::isRevoked);
                List<byte[]> secrets = secrets(known.coding().keyring(), rotating || inDoubt);
                return meta.changeVolume(before -> {
                    Volume volume = ClientRegistry.withKnown(before, connections.config());
                    Keyring old = volume.coding().keyring();
                    List<Keyring.Recipient> recipients = recipients(volume, old.generation() < secrets.size());
                    if (old.generation() != known.coding().keyring().generation()) {
                        throw new RefusedException(
                                "the key has been rotated from another directory meanwhile; run this again");
                    }
                    return old.generation() == secrets.size() && recipients.equals(old.recipients())
                            ? volume
                            : volume.withCoding(volume.coding()
                                    .with(issueChecked(authority, nextSerial(old, secrets), secrets, recipients)));
                });
            });
        } catch (IOException e) {
            throw RefusedException.cannot("lock", file.file(), e);
        }
    }

    /** A keyring replaces the one before, so it must first be shown to open every generation. */
    private Keyring issueChecked(
            Authority authority, long serial, List<byte[]> secrets, List<Keyring.Recipient> recipients) {
        Keyring issued = Keyrings.issue(
                authority, serial, secrets, recipients, meta.env().random());
        if (connections
                .open(issued)
                .filter(opened -> Arrays.deepEquals(opened.toArray(), secrets.toArray()))
                .isEmpty()) {
            throw new RefusedException(
                    "the keys in " + home.directory()
                            + " do not open a keyring that they make, so the volume keeps its present one; restore them from your copy");
        }
        return issued;
    }

    /** A later generation has a higher serial, even if a restore has taken the count back. */
    private static long nextSerial(Keyring old, List<byte[]> secrets) {
        return Math.max(old.serial() + 1, (long) secrets.size() << Integer.SIZE);
    }

    /** A key is on disk here before anything is encrypted with it, so that this directory alone opens every backup. */
    private List<byte[]> secrets(Keyring keyring, boolean rotating) {
        List<byte[]> stored = file.read();
        List<byte[]> published = keyring.generation() == 0
                ? List.of()
                : connections.open(keyring).orElseThrow();
        if (IntStream.range(0, Math.min(stored.size(), published.size()))
                .anyMatch(i -> !Arrays.equals(stored.get(i), published.get(i)))) {
            throw new RefusedException(
                    file.file() + " has other keys than the volume; move it away, and run this again");
        }
        List<byte[]> secrets = new ArrayList<>(stored.size() >= published.size() ? stored : published);
        if (rotating && secrets.size() >= MAX_GENERATIONS) {
            throw new RefusedException("the key has been rotated " + MAX_GENERATIONS
                    + " times, which is the limit; copy the files to a new volume");
        } else if (rotating) {
            byte[] fresh = new byte[VolumeKey.BYTES];
            meta.env().random().nextBytes(fresh);
            secrets.add(fresh);
        }
        if (secrets.size() > stored.size()) {
            file.write(secrets);
        }

        return secrets;
    }

    /**
     * Earlier certificates stay, since a mount may still run with one. A revoked client stays listed for as long as it
     * has the newest key.
     */
    private List<Keyring.Recipient> recipients(Volume volume, boolean ofNewKey) {
        Map<ByteString, Keyring.Recipient> byKey = new LinkedHashMap<>();
        volume.coding().keyring().recipients().forEach(recipient -> byKey.put(recipient.publicKey(), recipient));
        for (EnrolledClient enrolled : ClientRegistry.clients(volume)) {
            if (!enrolled.isRevoked()) {
                Stream.concat(
                                home.clientBundles().certificateOf(enrolled.name()).stream(),
                                home.clientBundles().formerCertificatesOf(enrolled.name()).stream())
                        .map(certificate -> ByteString.copyFrom(KeyWrap.point(certificate.getPublicKey())))
                        .forEach(key ->
                                byKey.putIfAbsent(key, new Keyring.Recipient(enrolled.name(), key, ByteString.EMPTY)));
            } else if (ofNewKey) {
                byKey.values().removeIf(recipient -> recipient.name().equals(enrolled.name()));
            }
        }
        if (byKey.size() > MAX_RECIPIENTS) {
            throw new RefusedException("a keyring takes " + MAX_RECIPIENTS
                    + " certificates at most; revoke the clients that are not in use, and rotate the key");
        }
        return List.copyOf(byKey.values());
    }

    private void requireCertificates(Volume volume) {
        Set<String> wrappedFor =
                recipients(volume, true).stream().map(Keyring.Recipient::name).collect(Collectors.toSet());
        for (EnrolledClient enrolled : ClientRegistry.clients(volume)) {
            if (!enrolled.isRevoked() && !wrappedFor.contains(enrolled.name())) {
                throw new RefusedException(
                        "%s would be locked out, since its certificate is not in %s; copy its bundle back there, or revoke it"
                                .formatted(enrolled.name(), home.clientBundles().clientBundle(enrolled.name())));
            }
        }
    }
}
